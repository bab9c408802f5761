"""What an experiment is: degrees, dynamics and observations, as plain tables."""
