"""From cells to numbers, dates and the meaning of headers."""
