"""From the shape of a phrase to its syntax tree: a method for each rule of the grammar."""
