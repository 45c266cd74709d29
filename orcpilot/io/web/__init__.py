"""The HMI, and the Prometheus metrics beside it."""
