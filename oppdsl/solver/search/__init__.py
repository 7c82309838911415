"""The search for one objective: a board, and a loop that lets workers improve it in turn."""
