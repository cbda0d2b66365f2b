"""H. Murrell (2020), "Estimating R(t) from Covid-19 case counts": four SIR epidemics."""

import rtbayes as rb
from comparisons.reproduction import Claim, save, show
from rtbayes.plotting.style import new_figure
from rtbayes.report.sir import draw_compartments

# The paper's β, its R0 and the length of its plot.
SCENARIOS = ((0.005, 49.5, 50), (0.0005, 4.95, 50), (0.0002, 1.98, 500), (0.00005, 0.495, 500))


def model(beta: float) -> rb.SIR:
    """The paper's β is per susceptible, and ours is for the whole population of 1,000."""
    return rb.SIR(beta=1000 * beta, gamma=0.1, susceptible=990, infectious=10)


def main() -> None:
    figure, claims = new_figure(10, 6), []
    for axes, (beta, r0, days) in zip(figure.subplots(2, 2).flat, SCENARIOS, strict=True):
        epidemic, name = model(beta), f"β = {beta:.5f}".rstrip("0")
        draw_compartments(axes, epidemic.run(days, per_day=500 // days), f"{name}, R0 = {r0}")
        axes.set_xlabel("day")
        peak = epidemic.peak()
        assert peak is not None
        claims += [
            Claim(f"{name}: R0", r0, epidemic.rt),
            Claim("  most infectious", None, peak.infectious),
            Claim("  on day", None, peak.day),
            Claim("  ever infected", None, epidemic.final_size()),
        ]
    axes.legend(frameon=False)
    show([*claims, Claim("R0 from the fourth β as its program lists it", 0.495, model(1e-4).rt)])
    save(figure, "murrell_sir")
