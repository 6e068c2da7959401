"""When a constraint holds, and how points are kept within those that must never be violated."""
