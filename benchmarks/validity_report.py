def write_report(t, d):
    print(t.round(3).to_string())
