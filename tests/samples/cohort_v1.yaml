format_version: 1
method: force
calibrate: "{person}/fit*.csv"
score: "{person}/later.csv"
settings: {emg: "a,b", target: force, preset: borzelli}
