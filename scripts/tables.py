"""Markdown tables for the scripts' output, ready to paste into the docs."""


def print_table(title, columns, rows):
    print(f"{title}\n")
    for row in (columns, ["---"] + ["---:"] * (len(columns) - 1), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
