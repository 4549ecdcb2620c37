"""How the dashboard's table of runs opens, in the form of a view that MLflow shares by a link."""

_NAME = "attributes.`Run Name`"
# The columns that the table of runs opens on, with their widths. Version 0.1 logged `cost_error` but no `error`.
_COLUMNS = {"tags.`status`": 125, "metrics.`cost`": 130, "metrics.`error`": 90, "metrics.`seconds`": 90}
_COLUMNS |= {"metrics.`digits`": 80, "metrics.`cost_error`": 190}
VIEW = {
    "selectedColumns": list(_COLUMNS),
    "columnOrder": [_NAME, *_COLUMNS],
    "columnWidths": {_NAME: 250, **_COLUMNS},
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
