"""The rows of the speed study, and the peers that they race."""
