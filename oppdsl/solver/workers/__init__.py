"""The ways to search. Each module holds one worker."""
