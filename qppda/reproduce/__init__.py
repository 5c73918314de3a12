"""The paper's checkable claims: `plan` lists the measurements, `claims` judges their results."""
