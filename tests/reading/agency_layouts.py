"""One invented panel, written out in the layouts of statistical agencies.

`PLAIN` maps a name to a file that needs no option, its times and its values. `ADVISED` does so for
files that need one message first.
"""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd

SIZE = 48
FULL = np.random.default_rng(0).integers(1000, 9000, (SIZE, 3)) / 10
HOLED = FULL.copy()
HOLED[[0, 7, 30], [2, 0, 1]] = np.nan
CODES = ["AA", "BB", "CC"]
NAMES = ["Aland", "Bland, Rep.", "Cland"]
YEARS = list(range(1970, 1970 + SIZE))
QUARTERS = pd.date_range("2005-01-01", periods=SIZE, freq="QS")
MONTHS = pd.date_range("2015-01-01", periods=SIZE, freq="MS")
DAYS = pd.date_range("2020-01-22", periods=SIZE)


def cell(value, missing=""):
    return missing if np.isnan(value) else f"{value:.1f}"


def cells(values, missing=""):
    return [cell(value, missing) for value in values]


def lines(*rows, sep=","):
    """Join rows into a file. A row given as text is written as it is."""
    written = []
    for row in rows:
        if not isinstance(row, str):
            row = sep.join(f'"{item}"' if sep in str(item) else str(item) for item in row)
        written.append(row)
    return "\n".join(written) + "\n"


def wide(times, values=FULL, missing=""):
    return [[time, *cells(row, missing)] for time, row in zip(times, values, strict=True)]


def long(row, times, values=FULL):
    """Return `row(time, series, value)` for each value that is not missing."""
    pairs = [(t, j) for j in range(3) for t in range(SIZE) if not np.isnan(values[t, j])]
    return [row(times[t], j, cell(values[t, j])) for t, j in pairs]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def eurostat_tsv(times, order=1):
    rows = [["freq,unit,geo\\TIME_PERIOD", *(f"{time} " for time in times[::order])]]
    for code, values in zip(CODES, HOLED.T, strict=True):
        flags = ["", "b", "", "ep", "p", "", "du"] * SIZE
        flagged = [f"{c} {flag}" for c, flag in zip(cells(values, ":"), flags, strict=False)]
        rows.append([f"A,PC,{code}", *flagged[::order]])
    return lines(*rows, sep="\t")


def eurostat_sdmx():
    def row(year, j, value):
        flag = "p" if year % 5 == j else ""
        return ["ESTAT:X(1.0)", "14/03/24 23:00:00", "A", "PC", CODES[j], year, value, flag]

    header = "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    return lines(header, *long(row, YEARS, HOLED))


def eurostat_workbook():
    rows = [["Data extracted on 01/02/2024"], ["Dataset:", "Invented"], []]
    rows += [["Time frequency", None, "Annual"], ["Unit of measure", None, "Index"], []]
    rows.append(["TIME", "TIME", *(item for year in YEARS for item in (str(year), None))])
    rows.append(["GEO (Codes)", "GEO (Labels)"])
    for code, name, values in zip(CODES, NAMES, HOLED.T, strict=True):
        pairs = [(":", None) if np.isnan(v) else (v, "p" if v > 600 else None) for v in values]
        rows.append([code, name, *(item for pair in pairs for item in pair)])
    rows += [[], ["Special value"], [":", "not available"], ["Flags:"], ["p", "provisional"]]
    structure = [["Dimension", "Position", "Label"], *(["Time", 1, year] for year in YEARS)]
    return workbook(Summary=[["Invented"]], Structure=structure, Sheet=rows)


def world_bank():
    rows = ['"Data Source","Invented",', "", '"Last Updated Date","2024-06-28",', ""]
    rows.append(["Country Name", "Country Code", "Indicator Name", *YEARS, ""])
    for name, code, values in zip(NAMES, CODES, HOLED.T, strict=True):
        rows.append([name, code, "Output (index, 2010)", *cells(values), ""])
    members = {"Metadata_Country_API_X.csv": "Code,Region\nAA,North\n", "API_X.csv": lines(*rows)}
    return zipped(members)


def databank():
    rows = [["Series Name", "Country Name", "Country Code", *(f"{y} [YR{y}]" for y in YEARS)]]
    for name, code, values in zip(NAMES, CODES, HOLED.T, strict=True):
        rows.append(["Output", name, code, *cells(values, "..")])
    padding = "," * (SIZE + 2)
    return lines(*rows, padding, padding, "Data from database: X" + padding, "Updated: 1/2/2024")


def world_bank_json():
    def row(year, j, value):
        country = {"id": CODES[j], "value": NAMES[j]}
        return {"country": country, "date": str(year), "value": float(value), "decimal": 1}

    return json.dumps([{"page": 1, "pages": 1, "total": 144}, long(row, YEARS, HOLED)[::-1]])


def json_stat():
    dimensions = {"geo": CODES, "time": [str(year) for year in YEARS]}
    cube = {"class": "dataset", "id": list(dimensions), "size": [3, SIZE], "dimension": {}}
    for name, labels in dimensions.items():
        cube["dimension"][name] = {"category": {"index": {c: i for i, c in enumerate(labels)}}}
    cube["value"] = {str(i): v for i, v in enumerate(HOLED.T.ravel()) if not np.isnan(v)}
    return json.dumps(cube)


def oecd():
    def row(quarter, j, value):
        return [
            "I",
            CODES[j],
            NAMES[j],
            "Q",
            f"{quarter.to_period('Q'):}",
            "",
            value,
            "",
            "A",
            j,
            1,
        ]

    header = "ACTION,REF_AREA,Reference area,FREQ,TIME_PERIOD,Time period,OBS_VALUE,"
    header += "Observation value,OBS_STATUS,UNIT_MULT,DECIMALS"
    return lines(header, *long(row, QUARTERS, HOLED))


def oecd_stat():
    def row(month, j, value):
        return [CODES[j], NAMES[j], f"{month:%Y-%m}", f"{month:%b-%Y}", 0, "Units", value, ""]

    header = "LOCATION,Country,TIME,Time,PowerCode Code,PowerCode,Value,Flag Codes"
    return lines(header, *long(row, MONTHS))


def statcan():
    def row(month, j, value):
        return [f"{month:%Y-%m}", NAMES[j], "Dollars", 81, f"v{j}", f"{j + 1}.1", value, "", 1]

    header = "REF_DATE,GEO,UOM,UOM_ID,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS"
    return lines(header, *long(row, MONTHS))


def faostat():
    rows = [["Area Code", "Area", "Unit", *(f"Y{y}{end}" for y in YEARS for end in ("", "F"))]]
    for j, values in enumerate(HOLED.T):
        rows.append([j + 1, NAMES[j], "t", *(item for c in cells(values) for item in (c, "A"))])
    return lines(*rows)


def bls():
    def row(month, j, value):
        return [f"CUUR{CODES[j]}   ", month.year, f"M{month:%m}", f"   {value}", ""]

    means = [[f"CUUR{code}   ", year, "M13", "1.5", ""] for code in CODES for year in (2015, 2016)]
    header = ["series_id   ", "year", "period", "   value", "footnote_codes"]
    return lines(header, *long(row, MONTHS), *means, sep="\t")


def ons(columns):
    rows = [["Title", *NAMES], ["CDID", *CODES], ["PreUnit", "", "", ""], ["Unit", *"mmm"]]
    rows += [["Release date", *["13-02-2024"] * 3], ["Important notes", "", "", ""]]
    rows += wide(range(2005, 2017), FULL[:12])
    rows += wide([f"{q.year} Q{q.quarter}" for q in QUARTERS])
    return lines(*(row[: columns + 1] for row in rows))


def ons_workbook():
    rows = [["Table 1: invented"], ["Some shorthand is used: [x] = not available"]]
    rows.append(["Time period", *CODES])
    for quarter, values in zip(QUARTERS, HOLED, strict=True):
        name = f"{quarter:%b} to {quarter + pd.DateOffset(months=2):%b %Y}"
        name += " [p]" if quarter == QUARTERS[-1] else ""
        rows.append([name, *("[x]" if np.isnan(value) else value for value in values)])
    return workbook(Cover=[["Invented"]], Notes=[["Note", "Text"], [1, "a"], [2, "b"]], T1=rows)


def australian():
    rows = [[None, *NAMES], ["Unit", *["Number"] * 3], ["Collection Month", 1, 1, 1]]
    rows += [["Series Start", *[MONTHS[0]] * 3], ["No. Obs", *[SIZE] * 3], ["Series ID", *CODES]]
    return workbook(Data1=rows + [[t, *row] for t, row in zip(MONTHS, FULL, strict=True)])


def fred_json():
    def row(month, value):
        return {"realtime_start": "2024-05-01", "date": f"{month:%F}", "value": cell(value, ".")}

    rows = [row(month, value) for month, value in zip(MONTHS, HOLED[:, 0], strict=True)]
    return json.dumps({"units": "lin", "count": SIZE, "observations": rows})


def cdc_deaths():
    def row(day, j, value):
        start = day - pd.Timedelta(days=6)
        return ["09/27/2023", f"{start:%m/%d/%Y}", f"{day:%m/%d/%Y}", day.year, NAMES[j], value]

    header = "Data As Of,Start Date,End Date,MMWR Year,State,Deaths"
    return lines(header, *long(row, pd.date_range("2020-01-04", periods=SIZE, freq="7D")))


def influenza():
    weeks = [(2014, week) for week in range(30, 54)] + [(2015, week) for week in range(1, 25)]
    rows = long(lambda t, j, value: ["States", NAMES[j], *t, "X", value], weeks)
    return lines("INVENTED VISITS", "REGION TYPE,REGION,YEAR,WEEK,WEIGHTED,ILI", *rows)


def noaa_stations():
    def row(day, j, value):
        return [f"US{j}", NAMES[j], 40.5 + j, -73.25 - j, 10.5 * j, f"{day:%F}", value, ",,N,"]

    header = "STATION,NAME,LATITUDE,LONGITUDE,ELEVATION,DATE,PRCP,PRCP_ATTRIBUTES"
    return lines(header, *long(row, DAYS, HOLED))


def noaa_gases(sep):
    comments = [f'# Line {i}, of a "long licence; see 2020' for i in range(250)]
    header = ["year", "month", "a", "b", "c"]
    rows = [[month.year, month.month, *row] for month, *row in wide(MONTHS)]
    header = sep.join(header) if sep == "," else "# " + sep.join(header)
    return lines(*comments, "#", header, *rows, sep=sep)


def water_gauge():
    rows = [["USGS", "0123", *row, "A"] for row in wide(DAYS.strftime("%F"))]
    header = ["agency_cd", "site_no", "datetime", *CODES, "CC_cd"]
    formats = ["5s", "15s", "20d", "14n", "14n", "14n", "10s"]
    return lines("# Invented", "#", "# More, text", header, formats, *rows, sep="\t")


def station(missing):
    rows = ["Nowhere", "Location: 1E 2N, 5 metres amsl", "Estimates have a star.", "So it is said"]
    rows += ["   yyyy  mm    tmax    tmin    rain", "               degC    degC      mm"]
    for i, (month, *values) in enumerate(wide(MONTHS, HOLED, missing)):
        stars = ["*" if i % 9 == 4 else " ", "#" if i > 40 else " ", " "]
        line = "".join(f"{value:>7}{star}" for value, star in zip(values, stars, strict=True))
        remark = "  Provisional" if i > 38 else ""
        rows.append(f"   {month.year}  {month.month:2} {line}{remark}".rstrip())
    return lines(*rows, "Site closed")


def aligned_names():
    names = ["East Aland", "Bland", "The far C"]
    rows = long(lambda day, j, value: f"{day:%F}  {names[j]:<12}{value:>8}", DAYS)
    return lines("date        place name     value", *rows)


def power():
    rows = [
        "-BEGIN HEADER-",
        "Invented data",
        "Dates: 01/22/2020 through 03/09/2020",
        "-END HEADER-",
    ]
    body = [[day.year, day.day_of_year, *row] for day, *row in wide(DAYS)]
    return lines(*rows, "YEAR,DOY,a,b,c", *body)


def hopkins():
    places = [["", "Aland"], ["East", "Bland"], ["West", "Bland"]]
    days = [f"{day.month}/{day.day}/{day:%y}" for day in DAYS]
    rows = [[*place, 1.5 + j, -2.25 * j, *cells(FULL[:, j])] for j, place in enumerate(places)]
    return lines(["Province/State", "Country/Region", "Lat", "Long", *days], *rows)


def nested():
    rows = long(
        lambda year, j, value: [["North", "North", "South"][j], NAMES[j], year, value], YEARS
    )
    return lines("state,town,year,people", *rows)


def prices():
    rows = [["Price", "Close", "High", "Low"], ["Ticker", *["AA"] * 3], ["Date", "", "", ""]]
    return lines(*rows, *wide(DAYS.strftime("%F")))


def r_table():
    rows = [f'"{i}" "{day}" ' + " ".join(row) for i, (day, *row) in enumerate(wide(DAYS.date), 1)]
    return lines('"date" "a" "b" "c"', *rows)


def portfolios(gap):
    first = wide(MONTHS.strftime("%Y%m"), HOLED, "-99.99")
    second = [row[:3] for row in wide(YEARS)]
    parts = ["Invented returns, in percent", *gap, "Monthly", ",Lo,Mid,Hi", *first]
    return lines(*parts, *gap, "Annual", ",Lo,Hi", *second, *gap, "Copyright 2024")


def stacked_sheet():
    rows = []
    for title, values in (("Table 1a", FULL), ("Table 1b", -FULL)):
        body = [[name, *column] for name, column in zip(NAMES, values.T, strict=True)]
        rows += [[title], ["Area", *YEARS], *body, ["Source: none"], []]
    return workbook(Sheet=rows)


def respelt(spelling):
    def row(day, j, value):
        return [f"{day:%F}", spelling if j == 2 and day.day % 7 == 0 else NAMES[j], value]

    return lines("date,land,v", *long(row, DAYS))


def by_day(missing):
    return lines("date,a,b,c", *wide(DAYS.strftime("%F"), HOLED, missing))


def statcan_view():
    rows = [
        '"Invented prices"',
        '"Frequency: Monthly"',
        "",
        ["Products", *MONTHS.strftime("%B %Y")],
    ]
    rows.append(["", "2002=100", *[""] * (SIZE - 1)])
    for name, values in zip(NAMES, FULL.T, strict=True):
        rows.append([name, *(cell(value) + ("E" if value > 800 else "") for value in values)])
    return lines(*rows, "", "Legend:", "E,use with caution", "", "Footnotes:", "1,See the guide.")


def wonder():
    rows = long(lambda t, j, value: ["", NAMES[j], f"{t:%b., %Y}", f"{t:%Y/%m}", value], MONTHS)
    caveats = [f'"Caveat {i} of many."' for i in range(45)]
    return lines(
        ["Notes", "State", "Month", "Month Code", "Deaths"], *rows, '"---"', *caveats, sep="\t"
    )


def years_written_once():
    rows = [
        [q.year if q.quarter == 1 else None, f"Q{q.quarter}", *row]
        for q, row in zip(QUARTERS, FULL, strict=True)
    ]
    return workbook(Sheet=[["Year", "Quarter", *CODES], *rows])


DAILY = wide(DAYS.strftime("%F"))
PLAIN = {
    "Eurostat TSV": (eurostat_tsv(YEARS), YEARS, HOLED),
    "Eurostat, newest first": (eurostat_tsv(MONTHS.strftime("%YM%m"), -1), MONTHS, HOLED),
    "Eurostat SDMX": (eurostat_sdmx(), YEARS, HOLED),
    "Eurostat workbook": (eurostat_workbook(), YEARS, HOLED),
    "JSON-stat": (json_stat(), YEARS, HOLED),
    "World Bank zip": (world_bank(), YEARS, HOLED),
    "World Bank DataBank": (databank(), YEARS, HOLED),
    "World Bank JSON": (world_bank_json(), YEARS, HOLED),
    "OECD": (oecd(), QUARTERS, HOLED),
    "OECD.Stat": (oecd_stat(), MONTHS, FULL),
    "Statistics Canada": (statcan(), MONTHS, FULL),
    "Statistics Canada, as shown": (statcan_view(), MONTHS, FULL),
    "CDC WONDER": (wonder(), MONTHS, FULL),
    "years written once": (years_written_once(), QUARTERS, FULL),
    "details above": (
        lines("lat,lon,height,zone,a", "1.5,2.5,38,GMT,b", "", "date,a,b,c", *DAILY),
        DAYS,
        FULL,
    ),
    "packed days": (lines("MESS_DATUM,a,b,c", *wide(DAYS.strftime("%Y%m%d"))), DAYS, FULL),
    "FAOSTAT": (faostat(), YEARS, HOLED),
    "BLS": (bls(), MONTHS, FULL),
    "ONS, one series": (ons(1), QUARTERS, FULL[:, 0]),
    "ONS, three series": (ons(3), QUARTERS, FULL),
    "ONS workbook": (ons_workbook(), QUARTERS, HOLED),
    "ABS workbook": (australian(), MONTHS, FULL),
    "FRED JSON": (fred_json(), MONTHS, HOLED[:, 0]),
    "FRED-QD": (
        lines(
            "sasdate,a,b,c", "factors,1,0,1", "transform,5,5,2", *wide(QUARTERS.strftime("%m/1/%Y"))
        ),
        QUARTERS,
        FULL,
    ),
    "CDC deaths": (cdc_deaths(), pd.date_range("2019-12-29", periods=SIZE, freq="7D"), FULL),
    "CDC influenza": (influenza(), pd.date_range("2014-07-20", periods=SIZE, freq="7D"), FULL),
    "NOAA stations": (noaa_stations(), DAYS, HOLED),
    "NOAA gases, CSV": (noaa_gases(","), MONTHS, FULL),
    "NOAA gases, text": (noaa_gases("  "), MONTHS, FULL),
    "USGS gauge": (water_gauge(), DAYS, FULL),
    "station, dashes": (station("---"), MONTHS, HOLED),
    "station, blanks": (station(""), MONTHS, HOLED),
    "aligned names": (aligned_names(), DAYS, FULL[:, [1, 0, 2]]),
    "NASA POWER": (power(), DAYS, FULL),
    "Johns Hopkins": (hopkins(), DAYS, FULL),
    "towns within states": (nested(), YEARS, FULL),
    "share prices": (prices(), DAYS, FULL),
    "R's write.table": (r_table(), DAYS, FULL),
    "units in brackets": (lines("date,a,b,c", "[day],[m3/s],[mm],[%]", *DAILY), DAYS, FULL),
    "comments between rows": (
        lines("date,a,b,c", *DAILY[:9], "# new sensor, 2020", "#checked", *DAILY[9:]),
        DAYS,
        FULL,
    ),
    "a legend": (
        lines("date,a,b,c", *DAILY, "", "Legend", "e,estimate", "Made,2024-01-02"),
        DAYS,
        FULL,
    ),
    "a flag column for each value": (
        lines("date,a,flag,b,flag", *([day, a, "E", b, ""] for day, a, b, _ in DAILY)),
        DAYS,
        FULL[:, :2],
    ),
}
ADVISED = {
    "stacked tables": (portfolios(["", ""]), MONTHS, HOLED),
    "stacked under titles alone": (portfolios([]), MONTHS, HOLED),
    "stacked on a sheet": (stacked_sheet(), YEARS, FULL),
    "letter case": (respelt("CLAND"), DAYS, FULL),
    "an accent": (respelt("Cländ"), DAYS, FULL),
    "a slip": (respelt("Clnad"), DAYS, FULL),
    "a code for missing": (by_day("-9999"), DAYS, HOLED),
    "a word for missing": (by_day("<5"), DAYS, HOLED),
    "a stray year": (lines("date,a,b,c", *DAILY, "2002-02-01,1,2,3"), DAYS, FULL),
    "strays at both ends": (
        lines("date,a,b,c", "1900-01-01,1,2,3", *DAILY, "9999-12-31,1,2,3"),
        DAYS,
        FULL,
    ),
    "a stray number": (lines("year,a,b,c", *wide(YEARS), "9999,1,2,3"), YEARS, FULL),
    "a word for a date": (lines("date,a,b,c", *DAILY[:5], "n.k.,1,2,3", *DAILY[5:]), DAYS, FULL),
    "a blank date": (lines("date,a,b,c", *DAILY[:5], ",1,2,3", *DAILY[5:]), DAYS, FULL),
    "a repeated row": (lines("date,a,b,c", *DAILY, DAILY[3]), DAYS, FULL),
    "a time under an odd name": (lines("Jahr,a", *wide(YEARS, FULL[:, :1])), YEARS, FULL[:, 0]),
    "a wide table with an odd time": (lines("Jahr,a,b,c", *wide(YEARS)), YEARS, FULL),
    "year and month without a header": (
        lines(
            "Invented", *([month.year, month.month, *row] for month, *row in wide(MONTHS)), sep="  "
        ),
        MONTHS,
        FULL,
    ),
    "two files in a zip": (zipped({"a.csv": by_day("-999"), "b.csv": "x"}), DAYS, HOLED),
}
