"""The dedoidal check: friction learned from motor current."""
