"""Log triage, in two formats. Stack traces and harmless lines mention errors too."""

from datetime import datetime, time, timedelta
from random import Random

from .family import Example, Family, draw_date

SERVICES = ("checkout", "search", "mailer", "auth-api", "inventory")
FAILURES = (
    "connection to db-2.example refused",
    "upstream timed out after 30s",
    "disk quota exceeded on /var/spool",
    "certificate for pay.example has expired",
    "queue is full, dropping message",
)
MESSAGES = {
    "DEBUG": ("cache warmed in 84ms", "heartbeat sent"),
    "INFO": ("request completed", "health check passed, 0 errors", "cleared ERROR flag on job 17"),
    "WARN": ("slow query took 2.4s", "retrying after a transient error"),
    "ERROR": FAILURES,
    "FATAL": FAILURES,
}
TRACE = (
    "Traceback (most recent call last):",
    '  File "worker.py", line 88, in handle',
    "RuntimeError: request aborted",
)


def draw(random: Random, case: str) -> Example:
    worst, *others = random.sample(SERVICES, 3)
    most = random.randint(3, 5)
    failing = [worst] * most + [name for name in others for _ in range(random.randrange(most))]
    entries = [(random.choice(("ERROR", "ERROR", "FATAL")), service) for service in failing]
    entries += [
        (random.choice(("DEBUG", "INFO", "INFO", "WARN")), random.choice(SERVICES))
        for _ in range(random.randint(8, 12))
    ]
    random.shuffle(entries)

    moment = datetime.combine(draw_date(random), time(hour=random.randrange(22)))
    lines, failures = [], []
    for level, service in entries:
        moment += timedelta(seconds=random.randint(1, 90))
        stamp, message = f"{moment.isoformat()}Z", random.choice(MESSAGES[level])
        if case == "logfmt":
            lines.append(f'time={stamp} level={level.lower()} service={service} msg="{message}"')
        else:
            lines.append(f"{stamp} {level:<5} [{service}] {message}")
        if level in ("ERROR", "FATAL"):
            failures.append(message)
        if level == "FATAL":
            lines.extend(TRACE)
    gold = {"failures": len(failing), "worst_service": worst, "first_failure": failures[0]}
    return Example(gold, attachment="\n".join(lines) + "\n")


FAMILY = Family(
    name="log_triage",
    instruction=(
        "Triage this log. A failure is an entry at level error or fatal. Give an object with "
        "failures (how many there are), worst_service (the service with the most) and "
        "first_failure (the message of the earliest)."
    ),
    draw=draw,
    cases=("columns", "logfmt"),
    extension="log",
)
