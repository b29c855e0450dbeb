package server

import "testing"

func TestDerivesTypes(t *testing.T) {
	for version, want := range map[string]bool{
		"5.7.44-log": false, "8.0.21": false, "8.0.11-TiDB-v8.5.0": false, "11.4.5-MariaDB": false,
		"8.0.22": true, "8.0.36-28": true, "8.4.2": true, "9.0.1": true, "": true, "8.0.mysql_aurora.3.05.2": true,
	} {
		if got := (&Facts{Version: version}).DerivesTypes(); got != want {
			t.Errorf("%q: got %v", version, got)
		}
	}
}
