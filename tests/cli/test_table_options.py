import typer
from typer.testing import CliRunner

from proxpoint._cli.arguments.table_options import table_flags
from proxpoint._io.tables.options import TableOptions


def run(line, *extra):
    app, calls = typer.Typer(), []

    @app.command()
    @table_flags(*extra)
    def command(path: str, top: int = 1, *, table: TableOptions):
        calls.append((path, top, table))

    return CliRunner().invoke(app, line.split()).exit_code, calls


def test_the_flags_arrive_as_one_object():
    line = "a.csv --top 3 --no-header --separator tab --ignore a,b --ignore 3 --label y"
    options = TableOptions(header=False, separator="\t", ignore=("a", "b", "3"), label="y")
    assert run(line, "label") == (0, [("a.csv", 3, options)])
    assert run("a.csv", "wide") == (0, [("a.csv", 1, TableOptions())])


def test_a_bad_or_foreign_flag_stops_the_command():
    assert run("a.csv --encoding klingon") == (2, [])
    assert run("a.csv --label y", "wide") == (2, [])
