"""From bytes in any format to a table of cells."""
