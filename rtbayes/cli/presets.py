"""``rtbayes presets``: the published generation intervals and delays."""


def command() -> None:
    """List the published generation intervals and delays, with their papers."""
    from rtbayes.core.distributions import moments
    from rtbayes.core.presets import CATALOGUE

    width = max(len(preset.name) for preset in CATALOGUE)
    for delays, heading in ((False, "For --generation"), (True, "For --delay")):
        print(f"{heading}:")
        for preset in (preset for preset in CATALOGUE if preset.is_delay == delays):
            spec, indent = preset.distribution.spec, " " * width
            if "mean=" not in spec:
                spec += f" (mean {moments(preset.distribution.weights(0))[0]:.1f})"
            print(f"  {preset.name:<{width}}  {spec}")
            print(f"  {indent}  {preset.kind}; {preset.setting}; {preset.fit}")
            print(f"  {indent}  {preset.paper}")
        print()
    print(
        "All in days. A serial interval (onset to onset) only stands in for the generation\n"
        "interval, and both vary with place and control measures: prefer a local estimate.\n"
        "Delays add up: --delay covid-incubation+gamma:mean=3,sd=2\n"
        "Either can change at a date: --generation covid-delta@2021-12-15@covid-omicron"
    )
