"""What a placement observes, and the blind sets that it leaves. No rows are written here."""
