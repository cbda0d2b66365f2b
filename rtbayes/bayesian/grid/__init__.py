"""The Bettencourt-Ribeiro filter on a grid of R."""
