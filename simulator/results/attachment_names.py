"""Where the schedules and event logs of a study's runs go in its folder."""

from typing import Any

from simulator.support.files import file_stem

SCHEDULE, EVENTS_CSV, EVENTS_PARQUET = "schedules/{}.csv", "events/{}.csv", "events/{}.parquet"
ATTACHMENT_KINDS = (SCHEDULE, EVENTS_CSV, EVENTS_PARQUET)


def attachment_names(
    manifest: dict[str, Any], kinds: tuple[str, ...]
) -> dict[str, list[tuple[str, str]]]:
    """Map each run to pairs of a kind and a file name, in a subfolder per point or replication."""
    if not kinds:
        return {}
    several_points = len(manifest["points"]) > 1
    several_replications = any(row["replication"] > 1 for row in manifest["rows"])
    names: dict[str, list[tuple[str, str]]] = {}
    for row in manifest["rows"]:
        parts = [f"point-{row['point'] + 1}"] * several_points
        parts += [f"replication-{row['replication']}"] * several_replications
        stem = "/".join([*parts, file_stem(row["policy"])])
        names.setdefault(row["run"], []).extend((kind, kind.format(stem)) for kind in kinds)
    return names
