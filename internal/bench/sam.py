"""Time pyfim's SaM on a CSV flow table, with the items of `flowsift mine`.

Prints the number of maximal itemsets at 1% support, and the seconds that
mining alone took.
"""

import csv
import socket
import sys
import time

import fim


def prefixes(field: str, address: str) -> list[tuple[str, bool, bytes]]:
    ipv6 = ":" in address
    packed = socket.inet_pton(socket.AF_INET6 if ipv6 else socket.AF_INET, address)
    return [(field, ipv6, packed[:n]) for n in ((4, 6, 8, 16) if ipv6 else (1, 2, 3, 4))]


def main() -> None:
    # Small integers are the items that pyfim handles fastest.
    numbers: dict[object, int] = {}
    transactions = []
    with open(sys.argv[1], newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            items: list[object] = [(f, row[f]) for f in ("proto", "src_port", "dst_port")]
            items += prefixes("src", row["src_ip"]) + prefixes("dst", row["dst_ip"])
            transactions.append([numbers.setdefault(item, len(numbers)) for item in items])
    start = time.perf_counter()
    itemsets = fim.sam(transactions, target="m", supp=1, zmin=1)
    print(len(itemsets), time.perf_counter() - start)


main()
