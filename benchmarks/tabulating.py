"""A benchmark's rows, measured side by side and printed as they come."""

from concurrent.futures import ProcessPoolExecutor


def table(header, row, cases):
    print(f"| {header} |\n|" + "---|" * (header.count("|") + 1))
    rows = []
    with ProcessPoolExecutor() as pool:
        for cells in pool.map(row, cases):
            rows.append(cells)
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    return rows
