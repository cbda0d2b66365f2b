"""Where lookalikes.py finds ``check_replicates``."""

from rtbayes.validation.simulation.simulator import check_replicates

__all__ = ["check_replicates"]
