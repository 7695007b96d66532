"""The vendors' queues: how a job is submitted, found again, read and cancelled."""
