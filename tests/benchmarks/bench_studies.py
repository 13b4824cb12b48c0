"""Two workers against one, and peak memory when the replicates grow tenfold. Both time the command as a user would."""

from measuring import Figure, cost_of, in_turns

from ecoweave.runner.workers import usable_cores

SPEEDS = "extends: range_shift\nscenarios: {speed: [0.5, 1, 2]}\n"
RECORDS = """
ecoweave: 1
time: {step: 1 year, steps: 200}
setup:
  founders: {use: founders, count: 50}
  size: {use: quantitative_trait, loci: 2, allele_sd: 1}
processes:
  ageing: {use: ageing}
observe:
  abundance: {use: count}
  mean_size: {use: mean, of: size}
  census: {use: table, every: 4, variables: [age, size]}
"""


def command(spec, replicates, workers, *flags):
    """The seconds that a run takes, and the peak memory in MB of its largest process."""
    cost = cost_of("run", "spec.yaml", "--replicates", replicates, "--workers", workers, *flags, spec=spec)
    return cost.seconds, cost.megabytes


def speed_up():
    work = "Two workers against one: `range_shift`, 3 speeds × 8 replicates"
    if usable_cores() < 2:
        return Figure(work, None, "it needs two cores")
    command(SPEEDS, 1, 1, "--set", "burn_in=5")  # Compiles.
    one, two, ratio = in_turns(lambda: command(SPEEDS, 8, 1)[0], lambda: command(SPEEDS, 8, 2)[0])
    return Figure(f"{work} ({one:.0f} s and {two:.0f} s)", ratio, "times as fast", at_least=1.7)


def memory(workers):
    command(RECORDS, 2, 1)
    (_, few), (_, many) = (command(RECORDS, replicates, workers) for replicates in (1000, 10_000))
    work = f"Peak memory with `--workers {workers}`, 10,000 replicates against 1,000 ({many:.0f} and {few:.0f} MB)"
    return Figure(work, many / few, "times", at_most=1.15)


def measure():
    return [speed_up(), memory(1), memory(2)]
