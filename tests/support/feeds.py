"""A made-up GTFS feed with the awkward parts of the format."""

import zipfile

FILES = {
    "stops.txt": "\N{BYTE ORDER MARK}stop_id,stop_name,stop_lat,stop_lon\n"
    "A,Águas,60.17,24.94\nM,Mid,60.18,24.96\nB,<b>Bay,60.19,24.94\n",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20270101,20271231\n",
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20270302,2\nfeast,20270302,1\n",
    "trips.txt": "route_id,service_id,trip_id,block_id\nr,week,late,7\nr,week,night,7\nr,week,loop,\nr,feast,once,9\n",
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nloop,8:00:00,9:00:00,900\n",
    "stop_times.txt": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
late,24:10:00,24:10:00,B,10
late,23:50:00,23:50:00,A,2
late,,,M,3
night,24:10:00,24:10:00,B,1
night,24:30:00,24:30:00,A,2
loop,00:00:00,00:00:00,A,1
loop,,,M,2
loop,00:25:00,00:25:00,A,3
once,10:00:00,10:00:00,A,1
once,10:20:00,10:20:00,B,2
""",
}


def feed_file(path, folder="export/", **changes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (FILES | {f"{name}.txt": text for name, text in changes.items()}).items():
            if text is not None:
                archive.writestr(folder + name, text.replace("\n", "\r\n"))
    return path
