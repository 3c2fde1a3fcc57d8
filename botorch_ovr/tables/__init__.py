"""Tables as people save them: their columns, and the numbers and labels in their cells."""
