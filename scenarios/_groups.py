"""Named groups of scenarios. A group's options go to each of its members."""

from scenarios._coco import SUITES

QUEUES = ["mm1", "mmc-staffing", "tandem-line", "call-center", "routing-shares", "line-buffers"]
STAFFING = [
    *("station-crews", "shift-roster", "staff-and-pace"),
    *("help-desk", "ward-beds", "charging-hub"),
]
INVENTORY = ["newsvendor", "inventory-ss", "stock-policy", "surge-stock", "spares-and-crews"]
PLANNING = [
    *("activity-network", "mean-variance-portfolio", "maintenance-policy", "lot-inspection"),
    *("project-funding", "depot-sites", "kiln"),
]
CALIBRATION = ["queue-fit", "predator-prey", "opinions"]
CONTROL = ["pendulum", "drone", "warehouse", "robot-arm", "trailer"]
PAPERS = [
    *("phase-retrieval", "blind-deconvolution", "scad-least-squares", "semi-supervised-svm"),
    *("block-lasso", "vector-field", "nonnegative-pca", "sparse-classification"),
    *("neural-network", "bellman-residual", "sparse-additive"),
]
BBOB = [f"coco:function={number}" for number in SUITES["bbob"][0]]
BBOB_NOISY = [f"coco:function={number}" for number in SUITES["noisy"][0]]
BBOB_MIXINT = [f"coco:suite=mixint:function={number}" for number in SUITES["mixint"][0]]
