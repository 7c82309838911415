"""Study files in either syntax, read into a `Study`."""
