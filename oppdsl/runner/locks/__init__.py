"""Lock files: their format, their fingerprints, and how they are judged and compared."""
