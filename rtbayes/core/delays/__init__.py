"""A delay distribution seen through a line list: its families, likelihood and estimates."""
