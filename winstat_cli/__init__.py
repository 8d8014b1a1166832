"""Moving statistics over CSV and Parquet. The public Python interface is `winstat_cli.kernels`."""

__version__ = "2.0.0"
