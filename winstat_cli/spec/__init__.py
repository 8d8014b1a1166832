"""What is asked, as plain data: the job, its windows and its statistics. Imports neither NumPy nor pyarrow."""
