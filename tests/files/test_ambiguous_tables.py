"""What a file leaves open is asked for, and the option named settles it."""

from datetime import date

import pytest
from price_samples import (
    AUTUMN,
    MADRID,
    SPRING,
    WINTER,
    assert_reads,
    later,
    read,
    refusal,
    save,
    series,
    tidy,
    utc,
)


def local(rows, stamp="%Y-%m-%d %H:%M"):
    return ["time,price", *(f"{t:{stamp}},{price}" for t, price in rows)]


def test_local_times_need_a_zone(tmp_path):
    message = refusal(save(tmp_path, local(series(WINTER))))
    assert "line 2" in message
    assert "--timezone" in message


def test_day_or_month_first_is_asked_when_no_date_shows_it(tmp_path):
    rows = series(date(2024, 2, 1), 3)
    path = save(tmp_path, local(rows, "%d/%m/%Y %H:%M"))
    assert 'date_order = "dmy"' in refusal(path, timezone=MADRID)
    assert_reads(path, rows, timezone=MADRID, date_order="dmy")


@pytest.mark.parametrize("stamp", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%a %d %b %Y %H:%M"])
def test_one_day_past_the_twelfth_settles_the_order(tmp_path, stamp):
    rows = series(date(2024, 2, 11), 3)
    assert_reads(save(tmp_path, local(rows, stamp)), rows, timezone=MADRID)


def test_dates_in_both_orders_are_refused(tmp_path):
    lines = ["time,price", "13/02/2024 00:00,1", "02/13/2024 01:00,2"]
    assert "line 3" in refusal(save(tmp_path, lines), timezone=MADRID)


def test_a_mark_before_three_digits_is_asked_about(tmp_path):
    path = save(tmp_path, ["time;price", "2024-01-01T00:00Z;1.234", "2024-01-01T01:00Z;987"])
    assert 'decimal = ","' in refusal(path)
    assert read(path, decimal=",").columns["price"].tolist() == [1234, 987]
    assert read(path, decimal=".").columns["price"].tolist() == [1.234, 987]


def test_two_decimal_marks_in_a_column_are_refused(tmp_path):
    path = save(tmp_path, ["time;price", "2024-01-01T00:00Z;1,5", "2024-01-01T01:00Z;2.5"])
    assert 'line 3, column "price": "2.5"' in refusal(path)


@pytest.mark.parametrize("cell", ["about 12", "inf", "1e999", "#DIV/0!", "1_0", "12%", "1.2.3"])
def test_a_cell_that_is_not_a_number_is_named(tmp_path, cell):
    rows = series(WINTER)
    rows[3] = (rows[3][0], cell)
    assert f'line 5, column "price": "{cell}"' in refusal(save(tmp_path, tidy(rows)))


def test_unquoted_decimal_commas_are_not_read_as_whole_numbers(tmp_path):
    path = save(tmp_path, ["time,price", "2024-01-01T00:00Z,1,5", "2024-01-01T01:00Z,2,5"])
    assert "decimal commas" in refusal(path)


def test_a_row_that_lacks_a_cell_is_not_read_shifted(tmp_path):
    path = save(tmp_path, ["time,a,b", "2024-01-01T00:00Z,1,5", "2024-01-01T01:00Z,5"])
    assert "line 3: the row has 2 cells" in refusal(path, column="a")


def test_an_unclosed_quote_does_not_swallow_the_rest(tmp_path):
    lines = [f"{line}," for line in tidy(series(WINTER))]
    lines[0], lines[20] = "time,price,note", lines[20] + '"oops'
    assert "line 21: a quotation mark" in refusal(save(tmp_path, lines))


def test_an_unknown_column_lists_those_there_are(tmp_path):
    assert 'Choose from "price"' in refusal(save(tmp_path, tidy(series(WINTER))), column="prize")


def test_zones_that_follow_each_other_are_not_joined(tmp_path):
    lines = [f"{t.isoformat()},{'AB'[t.hour // 12]},{price}" for t, price in series(WINTER)]
    assert '"A", "B"' in refusal(save(tmp_path, ["time,zone,price", *lines]))


def test_rows_are_picked_by_any_column(tmp_path):
    rows = series(WINTER)
    lines = [f"{t.isoformat()},{n},{price * n}" for t, price in rows for n in (1, 2)]
    assert_reads(save(tmp_path, ["time,bus,price", *lines]), rows, column="price; bus=1")


def test_repeated_names_take_the_group_above_them(tmp_path):
    rows = series(WINTER)
    lines = [",North,,South,", "time,price,mw,price,mw"]
    lines += [f"{t.isoformat()},0,1,{price},1" for t, price in rows]
    assert_reads(save(tmp_path, lines), rows, column="South price")


def test_two_columns_of_times_need_a_choice(tmp_path):
    rows = series(WINTER)
    lines = [f"{later(t, -60).isoformat()},{t.isoformat()},{price}" for t, price in rows]
    path = save(tmp_path, ["traded,delivered,price", *lines])
    assert "time_column" in refusal(path)
    assert_reads(path, rows, time_column="delivered")


def test_times_can_be_declared_ends(tmp_path):
    rows = series(WINTER, 1, 30)
    assert_reads(save(tmp_path, tidy((later(t, 30), p) for t, p in rows)), rows, labels="end")


def test_hours_without_0_or_24_need_their_labels_named(tmp_path):
    rows = series(WINTER)[7:20]
    path = save(tmp_path, ["date,hour,price", *(f"{t:%F},{t.hour + 1},{p}" for t, p in rows)])
    assert "labels" in refusal(path, timezone=MADRID)
    assert_reads(path, rows, timezone=MADRID, labels="end")


def test_24_00_that_a_spreadsheet_turned_into_00_00_closes_its_day(tmp_path):
    rows = series(WINTER, 2)
    lines = [f"{t:%F},{(t.hour + 1) % 24}:00,{price}" for t, price in rows]
    assert_reads(save(tmp_path, ["date,hour ending,price", *lines]), rows, timezone=MADRID)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_hours_may_follow_the_wall_clock_or_be_counted(tmp_path, day):
    rows = series(day)
    for hours in ([t.hour + 1 for t, _ in rows], range(1, len(rows) + 1)):
        lines = [f"{day},{hour},{price}" for hour, (_, price) in zip(hours, rows, strict=True)]
        assert_reads(save(tmp_path, ["date,hour,price", *lines]), rows, timezone=MADRID)


@pytest.mark.parametrize("repeated", [["3A", "3B"], ["3", "25"]])
def test_the_repeated_hour_may_have_its_own_label(tmp_path, repeated):
    rows = series(AUTUMN)
    hours = [1, 2, *repeated, *range(4, 25)]
    lines = [f"{AUTUMN},{hour},{price}" for hour, (_, price) in zip(hours, rows, strict=True)]
    assert_reads(save(tmp_path, ["date,hour,price", *lines]), rows, timezone=MADRID)


@pytest.mark.parametrize("day", [date(2024, 3, 30), date(2024, 10, 26)])
def test_a_row_for_each_day_and_a_column_for_each_hour(tmp_path, day):
    rows = series(day, 3)
    lines = ["date;" + ";".join(f"H{n}" for n in range(1, 26))]
    for when in sorted({t.date() for t, _ in rows}):
        lines.append(";".join([str(when), *(str(p) for t, p in rows if t.date() == when)]))
    assert_reads(save(tmp_path, lines), rows, timezone=MADRID)


def test_hour_25_in_the_wrong_zone_is_refused(tmp_path):
    lines = ["date,hour,price", *(f"{AUTUMN},{n},1" for n in range(1, 26))]
    assert "24 hours in UTC" in refusal(save(tmp_path, lines), timezone="UTC")


def test_a_price_in_the_skipped_hour_is_refused(tmp_path):
    lines = ["time,price", *(f"{SPRING} {hour}:00,1" for hour in range(24))]
    assert "02:00 does not exist" in refusal(save(tmp_path, lines), timezone=MADRID)


def test_a_repeated_hour_in_shuffled_rows_is_not_guessed(tmp_path):
    header, *lines = local(series(AUTUMN))
    path = save(tmp_path, [header, *lines[1::2], *lines[::2]])
    assert "which is which" in refusal(path, timezone=MADRID)


def test_a_repeated_hour_given_once_leaves_a_gap(tmp_path):
    rows = series(AUTUMN)
    missing = rows.pop(3)[0]
    found = assert_reads(save(tmp_path, local(rows)), rows, timezone=MADRID)
    assert found.gaps == ((utc(missing), utc(later(missing, 60))),)


def test_one_row_needs_the_length_of_its_period(tmp_path):
    rows = series(WINTER)[:1]
    path = save(tmp_path, tidy(rows))
    assert "period_minutes" in refusal(path)
    assert_reads(path, rows, period_minutes=60)


def test_a_stray_time_does_not_pass_for_a_change_of_resolution(tmp_path):
    rows = series(WINTER)
    rows.insert(11, (later(rows[10][0], 30), 99.0))
    assert "line 13" in refusal(save(tmp_path, tidy(rows)))


def test_a_flag_for_summer_time_is_not_taken_for_the_repeated_hour(tmp_path):
    rows = series(AUTUMN)
    lines = [f"{t:%F},{t.hour + 1},{'Y' if t.dst() else 'N'},{price}" for t, price in rows]
    assert_reads(save(tmp_path, ["date,hour,DSTFlag,price", *lines]), rows, timezone=MADRID)


def test_large_values_are_not_taken_for_a_spreadsheets_dates(tmp_path):
    rows = [(t, 45_000 + price) for t, price in series(WINTER)]
    assert_reads(save(tmp_path, ["time,day_ahead", *tidy(rows)[1:]]), rows)


@pytest.mark.parametrize(
    ("header", "cell"),
    [(["time,price (ct/kWh)"], 4.5), (["time,eur_per_kwh"], 0.045), (["time,p", ",€/kWh"], 0.045)],
)
def test_prices_per_kwh_are_converted_with_a_note(tmp_path, header, cell):
    rows = [(t, 45) for t, _ in series(WINTER)]
    path = save(tmp_path, [*header, *tidy((t, cell) for t, _ in rows)[1:]])
    assert "per MWh" in assert_reads(path, rows).notes[0]


def test_lines_that_a_spreadsheet_put_in_quotes_are_split(tmp_path):
    rows = series(WINTER)
    assert_reads(save(tmp_path, [f'"{line}"' for line in tidy(rows)]), rows)


def test_a_column_can_state_the_zone(tmp_path):
    rows = series(WINTER)
    lines = [f"{t:%F %H:%M},{MADRID},{price}" for t, price in rows]
    assert_reads(save(tmp_path, ["time,timezone,price", *lines]), rows)
