"""The saved formats: writing a comparison, and opening it again."""
