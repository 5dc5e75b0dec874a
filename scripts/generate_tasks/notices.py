"""Dates in prose. Rare: a day written in words, and two days that share their month and year."""

from datetime import timedelta
from random import Random

from .family import COMPANIES, Example, Family, draw_date, host, write_date

SENTENCES = (
    "The loading dock will be closed on {}.",
    "Our auditors are on site on {}, so please keep the aisles clear.",
    "Deliveries planned for {} will arrive in the afternoon.",
    "We will test the fire alarm on {}.",
    "On {} the ordering portal will be read-only.",
    "Stock will be counted on {}; no goods leave the warehouse meanwhile.",
)
ASIDES = (
    "Orders over 2000 units may take 10 days longer.",
    "Please quote reference 2025-118 in any reply.",
    "The front desk is staffed from 08:30 to 17:00.",
    "Release 4.12.2 of the scanner app is still supported.",
)
DAYS_IN_WORDS = (
    *("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"),
    *("tenth", "eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth"),
    *("seventeenth", "eighteenth", "nineteenth", "twentieth", "twenty-first", "twenty-second"),
    *("twenty-third", "twenty-fourth", "twenty-fifth", "twenty-sixth", "twenty-seventh"),
    *("twenty-eighth", "twenty-ninth", "thirtieth", "thirty-first"),
)


def draw(random: Random, case: str) -> Example:
    company = random.choice(COMPANIES)
    start = draw_date(random)
    offsets = random.sample(range(0, 200, 40), random.randint(2, 4))
    days = [start + timedelta(days=offset + random.randrange(9)) for offset in offsets]
    mentions = [write_date(random, day) for day in days]
    rare = random.randrange(len(days))
    if case == "day_in_words":
        mentions[rare] = f"the {DAYS_IN_WORDS[days[rare].day - 1]} of {days[rare]:%B %Y}"
    elif case == "shared_month":
        first, second = (
            days[rare].replace(day=day) for day in sorted(random.sample(range(1, 29), 2))
        )
        mentions[rare] = f"{first.day} and {second.day} {second:%B %Y}"
        days[rare : rare + 1] = [first, second]
    templates = random.sample(SENTENCES, len(mentions))
    sentences = [text.format(mention) for text, mention in zip(templates, mentions, strict=True)]
    sentences.insert(random.randint(1, len(sentences)), random.choice(ASIDES))
    text = f"Notice from {company}\n\n{' '.join(sentences)}\n\nQuestions: office@{host(company)}"
    return Example([day.isoformat() for day in sorted(days)], input=text)


FAMILY = Family(
    name="notice_dates",
    instruction=(
        "List every calendar date that this notice mentions, as YYYY-MM-DD, earliest first."
    ),
    draw=draw,
    cases=("plain", "day_in_words", "shared_month", "plain"),
)
