"""Which rows at one time are one aircraft."""

import pytest
from schedule_reading import read


def seats_kept(text, write):
    header, *rows = text.split("|")
    pairs, _, _ = read(write("\n".join([f"Time,{header},Seats", *(f"0700,{row}" for row in rows)])))
    return [seats for _, seats in pairs]


@pytest.mark.parametrize(
    "text",
    [
        "x,Flight,Dest|United,1,BOS,100|Delta,1,ORD,100",
        "x,Flight|UA,1,100|DL,1,100",
        "Flight,Dest,Tail|1,BOS,N1QX,100|1,ORD,N2ZW,100",
        "Carrier,Operating Carrier,Flight,Dest|UA,OO,1,ORD,76|AA,OO,2,ORD,50",
        "Carrier,Operating Carrier,Flight|OO,OO,1,76|AA,OO,2,50",
        "Carrier,Operating Carrier,Flight|UA,OO,1,76|AA,OO,2,76",
        "Carrier,Operating Carrier,Flight,Dest,Tail|UA,OO,1,ORD,N1SK,76|AA,OO,2,ORD,N2SK,76",
        "Marketing Carrier,Operating Carrier,Flight,Dest|UA,UAL,1,ORD,100|UA,UAL,2,ORD,100",
        "Marketing Carrier,Operating Carrier,Flight,Dest|WN,SWA,1,MDW,143|WN,SWA,2,MDW,143",
        "Operating Carrier,Flight|QX,1,100|QX,2,100",
        "Flight,Primary Runway|QX1,22,100|ZW2,22,100",
        "Flight,Main Gate|QX1,B12,100|ZW2,B12,100",
        "Flight,Market Share|QX1,25,100|ZW2,25,100",
        "Flight,Cabin,Tail|QX1,J,N1QX,20|QX1,Y,N1QX,80",
        "Flight,Dest,Aircraft|QX1,BOS,A320,150|ZW2,BOS,B738,150",
        "Flight,Dest,Aircraft,Tail|QX1,BOS,A320,N1QX,150|ZW2,BOS,A320,N2ZW,150",
        "Flight,Dest,Aircraft,Codeshare|QX1,BOS,A320,N,150|ZW2,BOS,A320,N,150",
        "x|CRJ900,76|CRJ900,76",
        "x|A320,150|A320,150",
    ],
)
def test_real_flights_all_count(text, write):
    assert seats_kept(text, write) == sorted(int(row.rpartition(",")[2]) for row in text.split("|")[1:])


@pytest.mark.parametrize(
    "text",
    [
        *(f"{header}|QX1,100|QX1,100" for header in ["ident", "number", "callsign", "Flugnummer", "FLT NBR", "x"]),
        "number|12,100|12,100",
        "Flight,Dest,Equipment|ZW9,BOS,320,|QX1,BOS,320,100|KV8,BOS,320,40",
        "Flight,Dest,Aircraft Type,Tail|ZW9,BOS,A320,,100|QX1,BOS,A320,N1QX,100",
        "Flight,Operating Carrier|ZW9,QX,100|QX1,QX,100",
        "Flight,Operating Carrier,Dest|QX1,,BOS,100|ZW9,QX,BOS,100|KV8,QX,BOS,",
        "Flight,Operating Carrier,Dest|1,QX,BOS,100|9001,QX,BOS,100",
        "Flight,Operating Carrier,Dest|UA1,OO,BOS,100|LH9,OO,BOS,100",
        "Carrier,Operating Carrier,Flight|LH,UAL,9,100|UA,UAL,1,100",
        "Carrier,Operating Carrier,Flight,Dest|B6,JBU,1,BOS,100|EK,JBU,9,BOS,100",
    ],
)
def test_one_aircraft_counts_once(text, write):
    assert seats_kept(text, write) == [100]
