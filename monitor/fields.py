RULE_FIELDS: tuple[str, ...] = ()
