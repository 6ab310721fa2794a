"""Each command: its options, and the function of the same name that it calls."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

import metricopt as mo
from metricopt.cli.options import (
    Backorders,
    BaseTargets,
    Budget,
    Gap,
    GoalOptions,
    Json,
    Measure,
    Method,
    Output,
    Owned,
    SearchOptions,
    Start,
    Stock,
    Target,
    TimeLimit,
    number_option,
    once_each,
    option,
    with_groups,
)
from metricopt.cli.source import Files, Source
from metricopt.cli.terminal import live_line, printable, run_counter, say
from metricopt.notes import cautions_among, notes_among


@with_groups
def solve(
    source: Source,
    goal: GoalOptions,
    search: SearchOptions,
    output: Output,
    method: Method = None,
    owned: Owned = None,
    stock: Stock = None,
    start: Start = None,
    holding_rate: Annotated[
        float | None,
        number_option("Goal", "Yearly holding cost as a share of price; weighs shipping against stock.", "R"),
    ] = None,
    margin: Annotated[
        float | None,
        number_option("Goal", "Plan for this share less shortfall than each target allows, such as 5%.", "M"),
    ] = None,
) -> None:
    """Find the best stock for one goal, and prove how close to optimal it is."""
    _run(mo.solve, **locals())


@with_groups
def evaluate(source: Source, output: Output, stock: Stock = None, method: Method = None) -> None:
    """Show the backorders, fill rate and other measures that a given stock achieves."""
    _run(mo.evaluate, **locals())


@with_groups
def curve(
    source: Source,
    output: Output,
    budget: Budget = None,
    backorders: Backorders = None,
    target: Target = None,
    measure: Measure = "backorders",
    owned: Owned = None,
    stock: Stock = None,
    method: Method = None,
) -> None:
    """Trace what each level of investment buys, as far as a goal if one is given."""
    _run(mo.curve, **locals())


@with_groups
def redistribute(
    source: Source,
    search: SearchOptions,
    output: Output,
    stock: Stock = None,
    base_targets: BaseTargets = False,
    measure: Measure = "backorders",
    method: Method = None,
) -> None:
    """Move the stock held to where it does most good, and list the shipments."""
    _run(mo.redistribute, **locals())


@with_groups
def compare(
    source: Source,
    goal: GoalOptions,
    search: SearchOptions,
    output: Output,
    stock: Stock = None,
    method: Method = None,
) -> None:
    """Set keeping, redistributing and buying side by side."""
    _run(mo.compare, **locals())


@with_groups
def explain(
    source: Source,
    goal: GoalOptions,
    search: SearchOptions,
    output: Output,
    items: Annotated[
        list[str] | None,
        option(None, "Explain this item or group, site by site. It may be repeated.", "ITEM", "--item"),
    ] = None,
    method: Method = None,
    owned: Owned = None,
    stock: Stock = None,
    start: Start = None,
) -> None:
    """Say why the plan has its stock, and which times and failure rates are worth improving."""
    _run(mo.explain, **{**locals(), "items": items or None})


@with_groups
def diff(
    before: Annotated[
        str,
        typer.Argument(
            help="The earlier plan: a result's folder, or its result.json.",
            metavar="PLAN_A",
            show_default=False,
        ),
    ],
    after: Annotated[
        str,
        typer.Argument(
            help="The later plan. PATH#bought is one plan of a comparison, and PATH#2 one of a sweep.",
            metavar="PLAN_B",
            show_default=False,
        ),
    ],
    output: Output,
    scenario: Annotated[
        Path | None,
        option(None, "Evaluate both in this scenario. Either may then be a table of stock.", "PATH"),
    ] = None,
    method: Method = None,
) -> None:
    """List what is bought, dropped and moved between two plans, and the effect at each base."""
    asked = {} if method is None else {"method": method}
    with live_line(output):
        result = mo.diff(before, after, scenario=scenario, out=output.out, **asked)
    _show(result, output)


@with_groups
def estimate(
    source: Source,
    output: Output,
    variance_to_mean: Annotated[
        str,
        option(
            None,
            "Fit one ratio for all items (the default), one that grows with demand, or one each.",
            "pooled|slope|item",
        ),
    ] = "pooled",
    half_life: Annotated[
        float | None,
        number_option(None, "Weigh recent periods more: the weight halves in this many time units.", "T"),
    ] = None,
    trim_late_starts: Annotated[
        bool,
        option(None, "Count an item that starts late from its first demand.", None, "--trim-late-starts"),
    ] = False,
) -> None:
    """Estimate rates, variance/mean and bias from history; --out writes the scenario."""
    _run(mo.estimate, **locals())


@with_groups
def validate(
    source: Source,
    goal: GoalOptions,
    output: Output,
    points: Annotated[
        int,
        number_option(
            "Goal", "Without a goal, how many efficient points to check; 25 by default.", "N", "count"
        ),
    ] = 25,
    cold: Annotated[
        bool, option(None, "Let the MIP solver start from nothing, over all plans.", None, "--cold")
    ] = False,
    log: Annotated[Path | None, option(None, "Save the MIP solver's log.", "FILE")] = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    method: Method = None,
) -> None:
    """Check marginal allocation against the LP and the exact MIP; exit 1 if the theory fails."""
    if not _run(mo.validate, **locals()).passed:
        raise typer.Exit(1)


@with_groups
def simulate(
    source: Source,
    output: Output,
    stock: Stock = None,
    seed: Annotated[
        int, number_option(None, "The same seed gives the same result; 0 by default.", "N", "count")
    ] = 0,
    repair_times: Annotated[
        str, option(None, "constant (the default), uniform, exponential or lognormal.", "NAME")
    ] = "constant",
    precision: Annotated[
        float, number_option(None, "Run until total backorders are known to this share; 1% by default.", "P")
    ] = 0.01,
    horizon: Annotated[
        float | None, number_option(None, "The length of each run, in time units.", "T")
    ] = None,
    warm_up: Annotated[float | None, number_option(None, "The time discarded before each run.", "T")] = None,
    method: Method = None,
) -> None:
    """Simulate the real system, and say whether the stock meets its targets."""
    remedy = _run(mo.simulate, **locals()).verdict.remedy
    if remedy and not (output.json or output.quiet):
        from metricopt.cli.summaries import show_command

        show_command(remedy, source)


@with_groups
def sweep(
    source: Source,
    goal: GoalOptions,
    search: SearchOptions,
    output: Output,
    vary: Annotated[
        list[str] | None,
        option(
            "Study",
            "Values or multiples (0.8x,1x) of a field, goal, method or measure. FIELD@PART is for those "
            "items, groups and bases. Repeat for a grid.",
            "FIELD=V1,V2",
        ),
    ] = None,
    cross_evaluate: Annotated[
        bool, option("Study", "Evaluate each plan under every other assumption.", None, "--cross-evaluate")
    ] = False,
    scheduler: Annotated[
        str | None, option("Study", "Run on this Dask cluster, not on the local cores.", "ADDRESS")
    ] = None,
    method: Method = None,
    owned: Owned = None,
    stock: Stock = None,
) -> None:
    """Solve over a grid of values. With --out, an interrupted sweep resumes."""
    options = {
        **locals(),
        "vary": once_each("--vary", vary, "FIELD=V1,V2"),
        "progress": None if output.quiet else run_counter(),
    }
    result = _run(mo.sweep, **options)
    if result.stopped_by:
        say("Run the same command again to resume." if output.out else "With --out DIR a sweep can resume.")
    elif result._exit_status:
        say(f"No run has a plan. The first: {result.runs[0]['reason']}", label="error")
    raise typer.Exit(result._exit_status)


@with_groups
def inspect(files: Files, as_json: Json = False) -> None:
    """Show how every sheet, column and period is read, and what is still in question."""
    inspection = mo.inspect(files.scenario, **files.keywords())
    if as_json:
        print(json.dumps(inspection.to_dict()))
    else:
        from metricopt.cli.inspection import show_inspection

        show_inspection(inspection)


def example(
    name: Annotated[
        str | None, typer.Argument(help="Leave it out for the list.", metavar="NAME", show_default=False)
    ] = None,
    folder: Annotated[
        Path | None, typer.Argument(help="A new folder.", metavar="DIR", show_default=False)
    ] = None,
) -> None:
    """List the shipped scenarios, or copy one out."""
    if name is None:
        for key, title in mo.example().items():
            print(f"{key:<12}{title}")
    else:
        path = printable(str(mo.example(name, folder)))
        print(f"Wrote {path}. Try: metricopt solve {path} --base-targets")


def generate(
    path: Annotated[
        Path, typer.Argument(help="A new folder, or a new .xlsx file.", metavar="DIR", show_default=False)
    ],
    items: Annotated[int, number_option(None, "The number of items; 1000 by default.", "N", "count")] = 1000,
    bases: Annotated[int, number_option(None, "The number of bases; 5 by default.", "N", "count")] = 5,
    seed: Annotated[
        int, number_option(None, "The same seed gives the same scenario; 0 by default.", "N", "count")
    ] = 0,
    variance_to_mean: Annotated[
        float, number_option(None, "The variance/mean ratio of demand; 2 by default.", "Q")
    ] = 2.0,
    tightness: Annotated[
        float,
        number_option(None, "Each target as a share of backorders with no stock; 0.02 by default.", "T"),
    ] = 0.02,
    hubs: Annotated[
        int, number_option(None, "Sites between the depot and the bases; none by default.", "N", "count")
    ] = 0,
    parts: Annotated[float, number_option(None, "Mean parts per assembly; none by default.", "P")] = 0.0,
    indentures: Annotated[
        int | None, number_option(None, "Levels of items, with --parts; 2 by default.", "N", "count")
    ] = None,
    common: Annotated[
        float, number_option(None, "Share of parts in a second assembly; 0 by default.", "S")
    ] = 0.0,
    types: Annotated[int, number_option(None, "Types of system; none by default.", "N", "count")] = 0,
    classes: Annotated[
        bool, option(None, "Add NO-GO, GO-IF and GO items, with deferral and targets.", None, "--classes")
    ] = False,
    pools: Annotated[
        int, number_option(None, "Pools of bases that lend to each other; none by default.", "N", "count")
    ] = 0,
    express: Annotated[
        bool, option(None, "Add express shipments, and an outside source behind them.", None, "--express")
    ] = False,
    outside: Annotated[bool, option(None, "Add an outside source.", None, "--outside")] = False,
) -> None:
    """Write a seeded synthetic scenario of any size."""
    scenario = mo.generate(
        items,
        bases,
        seed=seed,
        variance_to_mean=variance_to_mean,
        tightness=tightness,
        hubs=hubs,
        parts=parts,
        indentures=indentures,
        common=common,
        types=types,
        classes=classes,
        pools=pools,
        express=express,
        outside=outside,
    )
    mo.write_scenario(scenario, path)
    print(f"Wrote {printable(str(path))}, a synthetic scenario.")


def _run(
    function: Callable[..., Any],
    source: Source,
    output: Output,
    goal: GoalOptions | None = None,
    search: SearchOptions | None = None,
    **options: Any,
) -> Any:
    """Call the function with a command's options, which are named as its keywords, and show the result."""
    from metricopt.api.inputs.arguments import scenario_and_stock
    from metricopt.api.planning.cautions import unused_stock

    options |= (goal.keywords() if goal else {}) | (asdict(search) if search else {})
    scenario = source.read(options.get("stock"), options.get("holding_rate"))
    options |= {name: source.stock(options[name], name) for name in ("stock", "start") if name in options}
    if options.get("stock") is not None:
        scenario, options["stock"] = scenario_and_stock(scenario, options["stock"])
    if options.get("method") is None:
        options.pop("method", None)
    # A doubt about the input is worth most before a long search, or one that fails.
    for warning in scenario.warnings:
        say(warning, label="warning")
    with live_line(output) as progress:
        if "progress" in signature(function).parameters:
            options.setdefault("progress", progress)
        result = function(scenario, **options, out=output.out)
    # --quiet leaves out the reminder of --owned, which says nothing against the answer.
    _show(result, output, (*scenario.warnings, *(unused_stock(scenario) if output.quiet else ())))
    return result


def _show(result: Any, output: Output, skipped: tuple[str, ...] = ()) -> None:
    unsaid = [warning for warning in result.warnings if warning not in skipped]
    for warning in cautions_among(unsaid):
        say(warning, label="warning")
    shows_summary = not output.json and not (output.quiet and output.out)
    if not shows_summary and (alert := getattr(result, "_alert", "")):
        say(alert, label="warning")
    if reason := getattr(result, "stopped_by", None):
        say(f"Stopped by the {reason}; this is the best found so far.")
    if output.json:
        pieces = getattr(result, "_json_pieces", lambda: [json.dumps(result.to_dict(), allow_nan=False)])
        sys.stdout.writelines(pieces())
        print()
    elif not output.quiet:
        from metricopt.cli.summaries import show

        show(result)
    elif not output.out:
        print(printable(result.summary))
    sys.stdout.flush()
    for note in notes_among(unsaid):
        say(note, label="note")
    if output.out and not output.quiet:
        say(f"Wrote the results to {output.out}")


# Each command, with the example that its help ends in. Each may use the files of those before it.
EXAMPLES: dict[Callable[..., None], str] = {
    example: "tiny tiny",
    inspect: "tiny",
    solve: "tiny --base-targets --method exact --out plan",
    evaluate: "tiny --stock plan --change demand_rate@North=2x",
    explain: "tiny --base-targets --item pump",
    curve: "tiny --budget 150000",
    redistribute: "tiny --out moved",
    compare: "tiny --budget 30000",
    diff: "moved plan",
    sweep: "tiny --base-targets --vary depot_repair_time@gyro=0.5x,1x",
    simulate: "tiny --stock plan --precision 0.05",
    validate: "tiny --budget 100000",
    estimate: "with-history --half-life 12 --out fitted",
    generate: "large --items 2000 --bases 10",
}
