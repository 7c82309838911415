"""What a run finds, in the user's own bus ids."""
