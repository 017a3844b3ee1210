"""Moves a cell from one running instance to another.

1. `begin`: the source starts to note the cell's messages. It goes on counting them.
2. `expect`: the target subscribes to the cell too, and holds its messages in the store.
3. `release`: once it has counted all that the target was not sent, the source stops watching the cell.
4. `take`: the target fetches the cell's record, and counts the held messages that the source did not.
5. `finish`: the source deletes its copy.

Each step may be repeated. Until step 3 a new attempt starts afresh, and after it the move can only go on.
"""
