"""Every constant that decides where `auto` finds a change, with its reason.

None has a unit: each is a count of rows, a probability, or a multiple of a column's own scale.
A quoted number is what the compiler writes in place of the name.
"""

# Counts
cdef enum:
    # Hypotheses about where the current segment began. Four vectors of four doubles.
    SLOTS = 16
    # Enough rows for a scale that a few spikes cannot spoil; fewer than most short series have.
    WARM_UP = 30
    # Rows kept. Two days of minutes fit, so a daily cycle of them can be recognised.
    MEMORY = 3072
    # A start this old is given up, while enough rows before it are still kept to describe it.
    OLDEST_START = 2816

    # Past values in the autoregression: a week of days, or the curve of a stride at 50 Hz.
    LAGS = 8
    # A jump is not believed for this many rows. If it lasts, a new segment wins meanwhile.
    DISBELIEF_ROWS = 6
    # This many equal values are a level, not a walk that happens to stand still.
    FLAT_ROWS = 8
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
    # Steps are changes until they have come round this often; a curve need only come round twice.
    STEP_CYCLES = 5

    # Rows for which a change must stay convincing. A burst of outliers is over sooner.
    HOLD_ROWS = 8
    # Anything shorter is a spike.
    SHORTEST_SEGMENT = 5
    # A segment cannot give more evidence than its rows hold. A change that took this many times
    # their number to show is a slow misfit of the models.
    LONGEST_WAIT = 10
    # Starts this close together are always the same change.
    LEAST_REACH = 3
    # At the end of the stream, this many rows make a segment; fewer may be a spike.
    FINAL_ROWS = 3

cdef extern from *:
    # Scale
    # A column's scale is that of about this many recent rows.
    const double SCALE_MEMORY "2000.0"
    # One row counts for at most this many times the usual square, so a spike leaves no mark.
    const double LARGEST_SQUARE "100.0"

    # Segment models: their prior probabilities
    const double LEVEL_PRIOR "0.25"
    const double TREND_PRIOR "0.35"
    const double WALK_PRIOR "0.25"
    const double AUTOREGRESSION_PRIOR "0.15"
    # The noise variance that each expects, in units of roughness. A level or a line must
    # tolerate wander; the other two predict it.
    const double LINE_NOISE "1.0"
    const double WALK_NOISE "0.3"
    const double AUTOREGRESSION_NOISE "0.08"
    # That expectation weighs as much as this many rows.
    const double NOISE_PRIOR_ROWS "4.0"
    # Prior variances of slope, drift and intercept, in units of the noise variance.
    const double SLOPE_VARIANCE "5.0"
    const double DRIFT_VARIANCE "18.0"
    const double INTERCEPT_VARIANCE "1.7"
    # The prior of the first lag's coefficient, and the variance of the others', which centre on 0.
    const double FIRST_LAG_MEAN "0.4"
    const double FIRST_LAG_VARIANCE "0.12"
    const double LAG_VARIANCE "0.07"
    # A segment starts anywhere in this multiple of the column's variance (a step), or, with this
    # probability, within this multiple of its roughness from the last value (a bend).
    const double STEP_VARIANCE "16.0"
    const double BEND_SHARE "0.2"
    const double BEND_VARIANCE "3.0"
    # Any row may be an outlier, from a Cauchy this many standard deviations wide.
    const double OUTLIER_SHARE "0.1"
    const double OUTLIER_WIDTH "3.5"
    # Detail too fine to see on a plot of the column is not evidence: this share of its variance
    # is added to the noise, but no more than this share of its roughness.
    const double VISIBLE_VARIANCE "0.002"
    const double VISIBLE_ROUGHNESS "0.4"
    # Nor is detail finer than the values are written, in units of the least move squared.
    const double ROUNDING_VARIANCE "0.16"
    # Where a column stands still, the density of any model but the level is multiplied by this.
    const double STILL_PENALTY "0.5"
    # A surprise of this many standard deviations is a jump. Where jumps are habitual, as in a
    # heartbeat, each one that comes within the margin raises the bar, which then sinks back.
    const double JUMP_SIZE "5.5"
    const double JUMP_MARGIN "1.5"
    const double JUMP_RAISE "1.3"
    const double JUMP_MEMORY "600.0"
    # A smaller surprise is enough to try out the same pattern at a new level.
    const double SHIFT_SIZE "3.2"

    # Hazard
    # A rough stream is expected to run this long without a change, plus this share of the rows
    # seen, up to the limit. A smooth one bends sooner, by this power of roughness over variance.
    const double EXPECTED_RUN "200.0"
    const double RUN_GROWTH "0.25"
    const double LONGEST_EXPECTED_RUN "2500.0"
    const double SMOOTHNESS_POWER "0.75"
    # Each further column is another way for the models to be wrong. The log odds fall by half of
    # this for two columns, and by nearly all of it for many.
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

    # Shapes and cycles
    # A shape is about this many rows, less a mean of this many so that the level does not matter.
    const double SHAPE_ROWS "7.0"
    const double SHAPE_MEAN_ROWS "8.0"
    # Shapes overlap, so a row's nearest one is worth this fraction of an observation, and half of
    # that if its distance is this share of that to the rows just passed. Closer calls are ties.
    const double SHAPE_WEIGHT "0.12"
    const double CLOSE_MATCH "0.12"
    const double SHAPE_TIE "1e-4"
    # Even after a change, this share of shapes is nearest to an old one.
    const double STRAY_MATCHES "0.25"
    # A cycle leaves at most this share of the variance unexplained, and rows belong to it if they
    # miss by at most this many times as much, plus the slack.
    const double CYCLE_MISFIT "0.2"
    const double CYCLE_TOLERANCE "3.5"
    const double CYCLE_SLACK "0.01"
    # The odds of a change, once its rows have turned out to belong to a cycle.
    const double EXCUSED_ODDS "0.01"

    # Reporting
    # A change is convincing when "no change" has at most this probability, and all but this much
    # lies within this share of the new segment's length from its start.
    const double DOUBT "0.01"
    const double LOCATION_DOUBT "0.03"
    const double REACH_SHARE "0.57"
    # Where changes are expected more often than once in this many rows, the doubts grow to match:
    # a short series has few rows to spare.
    const double STRICT_RUN "300.0"
    # At the end of the stream no better evidence will come.
    const double FINAL_DOUBT "0.15"

    # Sensitivity
    # It multiplies the hazard, but that alone could never reach one false alarm in 200 rows. So
    # these powers of it multiply the evidence and the doubts, and divide the rows held.
    const double BOLDNESS_POWER "0.35"
    const double LENIENCY_POWER "0.7"
    const double HASTE_POWER "0.25"
