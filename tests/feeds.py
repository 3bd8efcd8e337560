"""Simulated rows of each kind, from two regimes that are easy to tell apart."""

import numpy as np

ROUTES = {"gaussian": "samples", "documents": "documents", "counts": "counts"}
WORDS = [
    ["goal", "match", "striker", "league", "coach", "stadium", "referee", "penalty"],
    ["shares", "market", "profit", "bank", "investor", "dividend", "inflation", "merger"],
]


def rows(kind, regimes, seed=0):
    """A row from each of `regimes`, which are 0 or 1."""
    rng, regimes = np.random.default_rng(seed), np.asarray(regimes)
    if kind == "gaussian":
        return (rng.normal(size=(len(regimes), 2)) + 10 * regimes[:, None]).tolist()
    if kind == "counts":
        return [[successes, 100] for successes in rng.binomial(100, 0.2 + 0.6 * regimes).tolist()]
    picks = rng.integers(len(WORDS[0]), size=(len(regimes), 12))
    return [" ".join(words) for words in np.array(WORDS)[regimes[:, None], picks]]


def mixed(kind, count, seed=0):
    """Rows of which a third come from regime 1."""
    return rows(kind, (np.arange(count) % 3 == 2).astype(int), seed)


def regime(component):
    """The regime that a component of a reply stands for."""
    if "mean" in component:
        return round(component["mean"][0] / 10)
    if "probability" in component:
        return round(component["probability"])
    return int(component["words"][0]["word"] in WORDS[1])


def weights(mixture):
    """The weight that a reply gives to each regime."""
    return [sum(c["weight"] for c in mixture["components"] if regime(c) == which) for which in (0, 1)]


class Feed:
    """One stream of a server, over HTTP."""

    def __init__(self, http, name, kind="gaussian"):
        self.http, self.name, self.kind, self.path = http, name, kind, f"/v1/streams/{name}"

    def create(self, **settings):
        assert (reply := self.http.put(self.path, json={"kind": self.kind, **settings})).is_success, (
            reply.text
        )
        return self

    def post(self, rows, key=None, params=None, **fields):
        route, headers = ROUTES[self.kind], {"Idempotency-Key": key} if key else {}
        return self.http.post(
            f"{self.path}/{route}", json={route: rows, **fields}, headers=headers, params=params
        )

    def send(self, rows, **options):
        assert (reply := self.post(rows, **options)).status_code == 200, reply.text
        return self

    def get(self, route="", **query):
        reply = self.http.get(f"{self.path}/{route}".rstrip("/"), params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def refusal(self, route, **query):
        reply = self.http.get(f"{self.path}/{route}", params=query)
        assert reply.headers["content-type"] == "application/problem+json", reply.text
        return reply.status_code, reply.json()["detail"]
