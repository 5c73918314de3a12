"""What every daemon needs: settings, logs, metrics, a health check and a clean stop."""
