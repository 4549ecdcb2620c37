"""How the dashboard's table of runs opens, in the form of a view that MLflow shares by a link."""

from collections.abc import Sequence
from typing import Any

_NAME = "attributes.`Run Name`"
# The columns of results, with their widths. Version 0.1 logged `cost_error` but no `error`.
_RESULTS = {"tags.`status`": 125, "metrics.`cost`": 130, "metrics.`error`": 90, "metrics.`seconds`": 90}
_RESULTS |= {"metrics.`digits`": 80, "metrics.`cost_error`": 190}


def view_with(settings: Sequence[str]) -> dict[str, Any]:
    """Those settings get columns beside the name, which MLflow cuts short."""
    columns = {f"params.`{name}`": 50 + 8 * max(len(name), 9) for name in settings} | _RESULTS
    return {
        "selectedColumns": list(columns),
        "columnOrder": [_NAME, *columns],
        "columnWidths": {_NAME: 250, **columns},
        # In the order of their starts, MLflow folds a sweep's jobs away. In this one each sweep stands above its jobs.
        "orderByKey": "attributes.`end_time`",
        "orderByAsc": False,
        # The defaults. MLflow 3.9 does not fill them in, and its page crashes without them.
        "searchFilter": "",
        "startTime": "ALL",
        "lifecycleFilter": "Active",
        "modelVersionFilter": "All Runs",
        "datasetsFilter": [],
        "runsPinned": [],
        "runsHidden": [],
        "runsExpanded": {},
        "runsVisibilityMap": {},
        "groupsExpanded": {},
    }
