"""The paper's checkable claims, measured: `plan` lists tasks, `claims` judges their results."""
