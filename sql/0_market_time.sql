-- New York's clock, whatever the time zone of the session.
CREATE MACRO new_york(moment) AS timezone('America/New_York', moment::TIMESTAMPTZ);
COMMENT ON MACRO new_york IS 'A time as New York''s clock shows it. Autumn''s two 01:00 hours look alike.';

-- Attachment M, 2C.8.
CREATE MACRO is_on_peak(moment) AS isodow(new_york(moment)) <= 5 AND hour(new_york(moment)) BETWEEN 7 AND 22;
COMMENT ON MACRO is_on_peak IS 'True in the hours beginning 07:00 to 22:00, Monday to Friday, holidays included.';

-- New York is a whole number of hours from UTC, so its hours can be counted from the epoch.
CREATE MACRO hours_touched(starts, ends) AS range(epoch_ms(starts) // 3600000 * 3600, epoch_ms(ends) // 1000, 3600);
COMMENT ON MACRO hours_touched IS 'The starts of the hours that an interval touches, as a list of epoch seconds.';

CREATE MACRO seconds_in_hour(starts, ends, hour_epoch) AS
    least(epoch_ms(ends) // 1000, hour_epoch + 3600) - greatest(epoch_ms(starts) // 1000, hour_epoch);
COMMENT ON MACRO seconds_in_hour IS 'How many seconds of an interval lie in one of its hours_touched.';
