"""Moving statistics over CSV and Parquet. The public Python interface is `winstat_cli.kernels`."""

__version__ = "1.1.0"
