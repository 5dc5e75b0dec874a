"""Makes the equal of a container without an engine, and starts the supervisor inside it.

    warden          outside; kills the supervisor when the host's stream ends
     └ supervisor   process 1 of its namespace, so every other process ends with it

It runs on the host, before any job exists, and reads nothing but its plan.
"""
