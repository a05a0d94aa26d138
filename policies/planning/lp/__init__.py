"""The linear and integer programs that the paper's planners and ours share."""
