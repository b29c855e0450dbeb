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

func TestListsTriggersToWriters(t *testing.T) {
	for version, want := range map[string]bool{
		"10.6.22-MariaDB": false, "10.11.6-MariaDB-log": false, "11.2.2-MariaDB": false, "12.0.1": false, "MariaDB": false,
		"10.11.19-MariaDB-0+deb12u1": true, "11.4.5-MariaDB": true, "12.0.2-MariaDB": true,
	} {
		if got := (&Facts{Version: version}).ListsTriggersToWriters(); got != want {
			t.Errorf("%q: got %v", version, got)
		}
	}
}
