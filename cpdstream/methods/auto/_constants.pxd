"""The constants of the compiled parts of `auto`, with their reasons.

Each is a count of rows, a probability, or a multiple of a column's own scale. A quoted number is
what the compiler writes in place of the name. The judges and the profiles keep their constants in
their own modules.
"""

cdef enum:
    # Enough rows for a scale that a few spikes cannot spoil; fewer than most short series have.
    WARM_UP = 30
    # Rows kept. Two days of minutes fit, so a daily cycle of them is found even with no clock.
    MEMORY = 3072
    # A change may be placed at any of this many last readings, so their time cells are kept.
    NAMED_ROWS = 1024
    # Anything shorter is a spike.
    SHORTEST_SEGMENT = 5
    # At the end of the stream, this many rows make a segment.
    FINAL_ROWS = 3

    # Gauges
    # Runs of equal values from which the hold is measured, and the fewest that show one. A true
    # staircase has fewer steps than that.
    RUNS_KEPT = 32
    GAUGE_RUNS = 6
    # Longer holds, or twice that once there have been many, make a gauge only if they are even,
    # and then only up to the second limit.
    LONGEST_HOLD = 64
    LONGEST_EVEN_HOLD = 600

    # The calendar
    # A day has at most this many slots, of five minutes each, as most schedules do.
    MOST_SLOTS = 288
    # Five weeks, so that their median outvotes two weeks of holidays.
    DAYS_KEPT = 35
    WEEK = 7

    # Profiles
    # A profile is the median of this many turns.
    TURNS_FITTED = 7
    # Turns are compared by about this many points, so that noise does not hide a faint cycle.
    POINTS = 12

    # The step test
    # The shortest window. One more than the shortest segment, so that one reading may stray.
    STEP_ROWS = 6
    # Each further window is twice as long.
    STEP_SCALES = 4
    # Fewer readings cannot show that a side is flat.
    FLAT_READINGS = 20

    # The scale test
    # Blocks have 1, 2, 4 ... 256 values. The recent ones of the largest still fit in memory.
    SCALES = 9
    # Whole turns of a cycle are taken 1, 2 and 4 at a time.
    TURN_SCALES = 3
    # The recent blocks are compared with those before a gap, which leaves room for a ramp.
    RECENT = 6
    GAP = 4
    REFERENCE = 8
    # Enough to fit an autoregression well, and the fewest degrees of freedom that will do.
    BLOCKS_KEPT = 128
    LEAST_FREEDOM = 12
    # The earlier moves that a scale keeps at least, and that it needs to have a standard at all.
    FEWEST_MOVES_KEPT = 32
    FEWEST_MOVES = 3
    # A segment's scatter is that of this many blocks.
    SCATTER_BLOCKS = 32
    # In a long stream a few values are no lasting change. So a scale is tested only while it
    # keeps the whole stream, or if its blocks have this many values.
    LASTING_BLOCK = 16
    # Fewer moves in a block say too little about their spread.
    SPREAD_BLOCK = 4
    # A shift is placed among blocks this many scales finer.
    FINER = 3
    # From this scale up one recent block may stray, as it will when events are rare.
    LENIENT_SCALE = 3
    # The limit on spikes is measured on this many distances, and anew after this many.
    DISTANCES_KEPT = 64
    LIMIT_STRIDE = 32

    # Stretches
    # A longer run of far values is another level.
    LONGEST_TIMEOUT = 3
    # A visit lasts at most this many times as long as the stay before it.
    LONGEST_VISIT = 6

    # The tracker
    # Hypotheses about where the current segment began. Four vectors of four doubles.
    SLOTS = 16
    # A start this old is given up, while enough rows before it are still kept to describe it.
    OLDEST_START = 2816
    # Past values in the autoregression: a week of days, or the curve of a stride at 50 Hz.
    LAGS = 8
    # This many equal values are a level, not a walk that happens to stand still.
    STILL_ROWS = 8
    # Moves after which a column that began constant has shown its scale.
    GUESSED_MOVES = 16
    # Shapes are compared with those this far back, at a cost in proportion.
    SHAPE_REACH = 1024
    # A shape closer than this overlaps the current one, and a shorter cycle is left to the lags.
    SHORTEST_REPEAT = 16
    # A new segment has nothing of its own to repeat until it is this old.
    SHAPE_GRACE = 44
    # Successive rows have the same nearest shape, so it is looked up only this often.
    SHAPE_STRIDE = 4
    # Rows for which a change must stay convincing. A burst of outliers is over sooner.
    HOLD_ROWS = 8
    # A segment cannot give more evidence than its rows hold. A change that took this many times
    # their number to show is a slow misfit of the models.
    LONGEST_WAIT = 10
    # Starts this close together are always the same change.
    LEAST_REACH = 3

cdef extern from *:
    # Gauges
    # Holds are even if they differ by no more than this factor.
    const double EVEN "1.15"

    # Profiles
    # Pairs of turns must correlate by this much, plus the doubt over the root of their number.
    const double LEAST_CORRELATION "0.2"
    const double CORRELATION_DOUBT "0.55"
    # A cycle that is in use is kept at this share of that.
    const double LOYALTY "0.6"
    # A value is wild if it is further from its turn's median than this many times the height of
    # the usual turn, plus this many of its own turn's median deviations.
    const double WILD_HEIGHTS "3.0"
    const double WILD_SPREADS "10.0"
    # Before logarithms are taken this share of the mean is added, so that a zero is not infinite.
    # It is chosen anew when it is off by this factor.
    const double FLOOR_SHARE "0.03"
    const double FLOOR_SLACK "4.0"
    # A cycle grows with its level if its errors do, at least by this power.
    const double GROWTH_POWER "0.25"

    # The scale test
    # A spike is clipped at this many times the upper quartile of the distances from the median.
    # For Gaussian noise that is about four standard deviations.
    const double SPIKE_DISTANCES "3.0"
    # A move under this share of the level is an error of rounding.
    const double ROUNDING "1e-11"
    # Every recent block must lie this share of the way to the new level.
    const double LEAST_WAY "0.3"
    # A move must be this many times all but this share of the earlier ones at its scale.
    const double UNUSUAL "2.0"
    const double USUAL_SHARE "0.1"
    # It must be this many times the scatter of its own segment, which may be new and louder.
    const double SCATTERS "2.5"
    # The segment's own trend may explain no more than this share of it.
    const double TREND_SHARE "0.5"
    # Twice its log likelihood ratio must pass this, plus this for each e-fold of columns, since
    # real errors have heavy tails. Under a cycle the earlier moves ask more, so this asks less.
    const double SURPRISE "19.0"
    const double COLUMN_SURPRISE "24.0"
    const double CYCLIC_SURPRISE "0.6"
    # A sequel corrects the level that the last report gave, if that is off by this share of the
    # reported move, by this many times the recent scatter, and has all but stopped moving. Under a
    # cycle a move back needs twice the share: the report may rest on the hours that moved most.
    const double SEQUEL_SHARE "0.33"
    const double SEQUEL_SCATTERS "4.0"
    const double SEQUEL_DRIFT "0.15"
    # The least move of the mean logarithm of the moves between readings. The tracker is better
    # at smaller ones, so the second is for a column that it is not given.
    const double LEAST_SPREAD "1.0"
    const double LEAST_UNTRACKED_SPREAD "0.5"
    # No move at all counts as this much less than the usual logarithm. Noise does not collapse in
    # bursts, so a fall of the second need not last as long as other shifts.
    const double STILL "3.0"
    const double COLLAPSE "2.5"
    # That is only in a column that moves this often. Even fair flags move half of the time.
    const double MOVING_SHARE "0.75"

    # The step test
    # A window is looked at closely only if its median has moved by this many times the spread.
    const double GATE "1.2"
    # Noise leaves out readings this many standard deviations from the median. It is taken as
    # larger by the doubt over the number of readings.
    const double OUTLIER_DEVIATIONS "4.0"
    const double NOISE_DOUBT "9.0"
    # A step is sharp if its edges lie at most this share of the way towards the other side, plus
    # this many standard deviations. A ramp of four rows is about the limit.
    const double BLUR "0.1"
    const double BLUR_NOISE "0.45"
    # A sharp step of this many standard deviations is plain. The bars are well below the ten
    # that are promised, since the noise is only estimated. The second is for a step that has
    # lasted two windows after a flat side.
    const double PLAIN "6.5"
    const double LASTING_PLAIN "5.5"
    # A side is flat if its noise is at most this many times what neighbouring readings show.
    const double FLAT "1.5"
    # A smaller step needs this many standard deviations, and this many standard errors.
    const double CLEAR "3.3"
    const double CLEAR_ERRORS "6.5"
    # It must also be this many times the usual moves of the scale test. Departures from a cycle
    # wander, so their moves are large and the factors small. The last doubles for the shortest
    # window, where bursts are common.
    const double CLEAR_UNUSUAL "3.2"
    const double CYCLIC_PLAIN_UNUSUAL "0.9"
    const double CYCLIC_UNUSUAL "1.7"
    # In a column that trends or wanders, one move of this many standard deviations is plain, if
    # the readings on both sides stray by less than this share of it.
    const double JUMP "7.0"
    const double STRAY "0.3"

    # Stretches
    # A timeout is further from the median than this many median absolute deviations.
    const double FAR "30.0"
    # A visit that goes this many times as far as a step is not a visit to its level.
    const double FURTHEST_VISIT "2.5"

    # Scale
    # A column's scale is that of about this many recent rows.
    const double SCALE_MEMORY "2000.0"
    # A value with this many times the usual square is far out, and counts for no more.
    const double LARGEST_SQUARE "100.0"
    # Far values are spikes, and passed over, while they are under this share of this many rows.
    const double SPIKE_SHARE "0.3"
    const double SPIKE_ROWS "16.0"

    # Segment models: their prior probabilities
    const double LEVEL_PRIOR "0.25"
    const double TREND_PRIOR "0.35"
    const double WALK_PRIOR "0.25"
    const double AUTOREGRESSION_PRIOR "0.15"
    # A level or a line expects the column's roughness as its noise variance. The other two
    # predict the wander, and expect these shares of it.
    const double WALK_NOISE "0.3"
    const double AUTOREGRESSION_NOISE "0.08"
    # That expectation weighs as much as this many rows.
    const double NOISE_PRIOR_ROWS "4.0"
    # Prior variances of slope, drift and intercept, in units of the noise variance.
    const double SLOPE_VARIANCE "5.0"
    const double DRIFT_VARIANCE "18.0"
    const double INTERCEPT_VARIANCE "1.7"
    # The prior mean of the first lag's coefficient, and the variance of each. The others centre
    # on 0.
    const double FIRST_LAG_MEAN "0.4"
    const double LAG_VARIANCE "0.08"
    # A segment starts anywhere in this multiple of the column's variance (a step), or, with this
    # probability, within this multiple of its roughness from the last value (a bend).
    const double STEP_VARIANCE "16.0"
    const double BEND_SHARE "0.1"
    const double BEND_VARIANCE "3.0"
    # Any row may be an outlier, from a Cauchy this many standard deviations wide.
    const double OUTLIER_SHARE "0.1"
    const double OUTLIER_WIDTH "3.5"
    # Detail too fine to see on a plot of the column is not evidence: this share of its variance
    # is added to the noise, but no more than this share of its roughness.
    const double VISIBLE_VARIANCE "0.002"
    const double VISIBLE_ROUGHNESS "0.4"
    # Nor is detail finer than the values are written, in units of the least move squared.
    const double ROUNDING_VARIANCE "0.2"
    # Where a column stands still, the density of any model but the level is multiplied by this.
    const double STILL_PENALTY "0.5"
    # A surprise of this many standard deviations tries out the same pattern at a new level.
    const double SHIFT_SIZE "3.2"

    # Hazard
    # A rough stream is expected to run this long without a change, plus this share of the rows
    # seen, up to the limit. A smooth one bends sooner, by this power of roughness over variance.
    const double EXPECTED_RUN "200.0"
    const double RUN_GROWTH "0.25"
    const double LONGEST_EXPECTED_RUN "2500.0"
    const double SMOOTHNESS_POWER "0.4"
    # Each further column that has noise is another way for the models to be wrong. The log odds
    # fall by half of this for two columns, and by nearly all of it for many.
    const double COLUMN_PENALTY "25.0"

    # Dependence discount
    # Surprises are summed over bursts of this many rows, and averaged over this many.
    const double BURST_ROWS "13.0"
    const double DISCOUNT_MEMORY "700.0"
    # The stream starts out trusted, as if this many independent rows had been seen.
    const double TRUSTED_ROWS "70.0"
    # Caps on one squared error and on one burst, so that a real change does not discount itself.
    const double LARGEST_SURPRISE "8.0"
    const double LARGEST_BURST "10.0"
    # What skewed errors cost, since the models expect symmetric ones.
    const double SKEW_WEIGHT "0.75"
    const double DISCOUNT_POWER "0.82"

    # Shapes
    # A shape is about this many rows, less a mean of this many so that the level does not matter.
    const double SHAPE_ROWS "7.0"
    const double SHAPE_MEAN_ROWS "8.0"
    # Shapes overlap, so a row's nearest one is worth this fraction of an observation, and half of
    # that if its distance is this share of that to the rows just passed. Closer calls are ties.
    const double SHAPE_WEIGHT "0.2"
    const double CLOSE_MATCH "0.12"
    const double SHAPE_TIE "1e-4"
    # Even after a change, this share of shapes is nearest to an old one.
    const double STRAY_MATCHES "0.25"

    # Reporting
    # A change is convincing when "no change" has at most this probability, and all but this much
    # lies within this share of the new segment's length from its start.
    const double DOUBT "0.01"
    const double LOCATION_DOUBT "0.05"
    const double REACH_SHARE "0.57"
    # At the end of the stream no better evidence will come.
    const double FINAL_DOUBT "0.15"
    # The odds of a change, once its evidence has turned out to have another cause.
    const double EXCUSED_ODDS "0.01"

    # Sensitivity
    # It multiplies the hazard, but that alone could never reach one false alarm in 200 rows. So
    # these powers of it multiply the evidence and the doubts, and divide the rows held and the
    # step test's bars.
    const double BOLDNESS_POWER "0.35"
    const double LENIENCY_POWER "0.7"
    const double HASTE_POWER "0.25"
