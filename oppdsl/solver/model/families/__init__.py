"""One module for each rule, with the equation of its rows and the shortcuts that they permit."""
