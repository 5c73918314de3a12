"""The paper's checkable claims: `groups` joins each one's measurements, verdicts and plots."""
