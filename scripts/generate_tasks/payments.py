"""Lines of a card statement. A few shops are common and most are rare, in several languages."""

from random import Random

from .family import Example, Family

TRADES = {
    "eating out": "CAFE, PIZZERIA, TRATTORIA, BRASSERIE, TAQUERIA, IZAKAYA, GASTHOF, CHURRASCARIA, "
    "EETCAFE, HOSPODA, LOKANTASI, RAVINTOLA, ETTEREM, OUZERI",
    "groceries": "MARKET, GROCERS, BOULANGERIE, METZGEREI, FRUTERIA, POISSONNERIE, SLAGERIJ, "
    "PIEKARNIA, POTRAVINY, MERCEARIA, KAASWINKEL, LEIPOMO, SALUMERIA, BAKKAL",
    "health": "PHARMACY, DENTAL, APOTHEKE, OSTEOPATH, FARMACIA, ZAHNARZT, TANDARTS, LEKARNA, "
    "ECZANESI, HUISARTS, GYOGYSZERTAR, TANNLEGE, PRZYCHODNIA, ORTHOPHONISTE",
    "travel": "TAXI, PARKING, FERRIES, TANKSTELLE, AUTOROUTES, GASOLINERA, SEILBAHN, "
    "FIETSVERHUUR, OTOPARK, PARKOVISTE, TRAGHETTI, BILUTLEIE, RODOVIARIA, KOLEJE",
    "home": "HARDWARE, FURNITURE, FERRETERIA, QUINCAILLERIE, BAUMARKT, IJZERWAREN, MOEBELHAUS, "
    "TUINCENTRUM, ZELEZARSTVI, RAUTAKAUPPA, NALBUR, SERRURERIE, MEBLE, IDRAULICO",
    "leisure": "CINEMA, BOOKS, BOWLING, LIBRAIRIE, SCHWIMMBAD, SCHOUWBURG, DIVADLO, KSIEGARNIA, "
    "KLETTERHALLE, DIERENTUIN, TIYATRO, UIMAHALLI, LUDOTECA, PATINOIRE",
}
STARTS = ("BRIND", "CORV", "DUNM", "FERN", "HALV", "OXB", "QUILL", "TARN", "VELD", "MORW", "ASK")
ENDS = ("ANTA", "ARO", "ELLI", "ENPO", "IMER", "OVA", "UND", "ESSA")
TOWNS = ("EASTWICK", "PORT ALDER", "NEU LINDAU", "SAN TELMO", "OSTRAVEN", "BELLE RIVE", "KIRKHOLM")
PROCESSORS = ("", "", "POS ", "PAYLO*", "TP *", "CARD 4471 ", "CONTACTLESS ")


def shops() -> list[tuple[str, str, str]]:
    """Each with its category and its town. The first trades of each category are the commonest."""
    random = Random("shops")
    names = [start + end for start in STARTS for end in ENDS]
    random.shuffle(names)
    found = []
    for trades in zip(*(words.split(", ") for words in TRADES.values()), strict=True):
        for category, trade in zip(TRADES, trades, strict=True):
            words = [names.pop(), trade]
            random.shuffle(words)
            found.append((" ".join(words), category, random.choice(TOWNS)))
    return found


SHOPS = shops()


def draw(random: Random, case: str) -> Example:
    [(shop, category, town)] = random.choices(SHOPS, [1 / (rank + 8) for rank in range(len(SHOPS))])
    ending = {
        "town": f" {town}",
        "branch": f" #{random.randint(1, 999):03} {town}",
        "reference": f" REF {random.randrange(16**6):06X}",
        "nothing": "",
    }[case]
    line = f"{random.choice(PROCESSORS)}{shop}{ending}"
    return Example({"shop": shop.title(), "category": category}, input=line)


FAMILY = Family(
    name="card_payments",
    instruction=(
        "This line of a traveller's card statement may be in any European language. Give the "
        f"shop's name, and its category: {', '.join(TRADES)}."
    ),
    draw=draw,
    cases=("town", "branch", "reference", "nothing"),
)
