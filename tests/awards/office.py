"""An auction's folder with a warehouse beside it, for the commands that award TCCs."""

import shutil

from auction.hall import SUMMER, Hall, case_text
from support import nysettle

RIGHTS = "tcc,holder,poi,pow,mw,start_date,end_date,type,reducible"


class Office(Hall):
    def __init__(self, root):
        super().__init__(root)
        self.root, self.warehouse = root, root / "warehouse"

    def rights(self, *lines):
        """`SUMMER` stands for the auction's dates."""
        return self.write("tccs", RIGHTS, *(line.replace("SUMMER", SUMMER) for line in lines))

    def file(self, name, *lines):
        (self.root / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return self.root / name

    def run(self, command, *arguments, status=0):
        shutil.rmtree(self.out, ignore_errors=True)
        self.ran = nysettle("auction", command, *arguments, "--out", self.out, "-w", self.warehouse, "--format", "csv")
        assert self.ran.status == status, self.ran.out + self.ran.err
        assert self.out.exists() == (status == 0)
        return self

    def refused(self, command, *arguments):
        return self.run(command, *arguments, status=1).ran.err

    def held(self, columns="tcc mw"):
        """The register, with MW as plain numbers."""
        return [line.replace(".0000", "") for line in self.table("tccs", columns)]

    def expand(self, branches, *request, in_service="2025-06-15"):
        folder = self.root / "expansion"
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(self.folder, folder)
        (folder / "case.m").write_text(case_text(branches))
        head = ['name = "X"', 'expander = "BUILDER"', f"in_service = {in_service}"]
        (folder / "expansion.toml").write_text("\n".join([*head, *request]))
        return folder


def mesh(random, buses=6):
    """A ring with chords, so that no single outage splits it."""
    ends = [(bus, bus % buses + 1) for bus in range(1, buses + 1)] + [path(random, buses) for _ in range(3)]
    return [(*pair, rating := random.randint(60, 160), rating + 20, random.randint(5, 30) / 100) for pair in ends]


def path(random, buses=6):
    return tuple(random.sample(range(1, buses + 1), 2))


def nodal_prices(season, round_, term, city, auction="Centralized TCC Auction"):
    """One of NYISO's files, in which the west's price is 0."""
    header = "Period ID,Period Name,Start Date,End Date,Period Duration (# of months),PTID,PTID Name,Zone"
    rows = (f"1,Period 1,{term},12,{point}" for point in ("61752,WEST,WEST,0", f"61761,N.Y.C.,N.Y.C.,{city}"))
    return ["Nodal Price", "", season, auction, round_, "", f"{header},Nodal Price ($/TCC-Period Duration)", *rows]
