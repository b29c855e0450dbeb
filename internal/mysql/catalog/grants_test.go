package catalog

import (
	"strings"
	"testing"
)

var grantsOnMyShop = map[string]bool{
	"":                                       false,
	"GRANT ALL PRIVILEGES ON *.* TO `a`@`%`": true,
	"GRANT SELECT, TRIGGER ON *.* TO `a`@`%`\nGRANT BACKUP_ADMIN ON *.* TO `a`@`%`":  true,
	"GRANT TRIGGER ON *.* TO `a`@`%`\nREVOKE TRIGGER ON `my_shop`.* FROM `a`@`%`":    false,
	"GRANT USAGE ON *.* TO `a`@`%`\nGRANT ALL PRIVILEGES ON `my_shop`.* TO `a`@`%`":  true,
	"GRANT INSERT, TRIGGER ON `my\\_shop`.* TO 'a'@'%'":                              true,
	`GRANT TRIGGER ON "my%".* TO "a"@"%"`:                                            true,
	"GRANT TRIGGER ON my_shop.* TO a@localhost":                                      true,
	"GRANT TRIGGER ON `my\\%`.* TO `a`@`%`":                                          false,
	"GRANT TRIGGER ON `my.shop`.* TO `a`@`%`":                                        false,
	"GRANT TRIGGER ON `MY_SHOP`.* TO `a`@`%`":                                        false,
	"GRANT TRIGGER ON `my_shop`.`t` TO `a`@`%`":                                      false,
	"GRANT TRIGGER ON `*`.* TO `a`@`%`":                                              false,
	"GRANT SELECT, INSERT ON `my_shop`.* TO `a`@`%`":                                 false,
	"GRANT TRIGGER ON `my%`.* TO `a`@`%`\nGRANT INSERT ON `my_shop`.* TO `a`@`%`":    false,
	"GRANT TRIGGER ON `my_shop`.* TO `a`@`%`\nGRANT INSERT ON `others`.* TO `a`@`%`": true,
}

func TestOnlyAGrantOnTheWholeDatabaseShowsItsTriggers(t *testing.T) {
	for lines, want := range grantsOnMyShop {
		if got := (grants{lines: strings.Split(lines, "\n")}).showTriggersOf("my_shop"); got != want {
			t.Errorf("%s: got %t", lines, got)
		}
	}
}

func TestPartialRevokesTurnWildcardsOff(t *testing.T) {
	g := grants{literal: true, lines: []string{"GRANT TRIGGER ON `my_shop`.* TO `a`@`%`"}}
	if !g.showTriggersOf("my_shop") || g.showTriggersOf("my-shop") {
		t.Error("want only the database of that very name")
	}
}

func FuzzGrants(f *testing.F) {
	for lines := range grantsOnMyShop {
		f.Add(lines, "my_shop")
	}
	f.Fuzz(func(t *testing.T, lines, database string) {
		named := strings.Contains(lines, "TRIGGER") || strings.Contains(lines, "ALL PRIVILEGES")
		if (grants{lines: strings.Split(lines, "\n")}).showTriggersOf(database) && !named {
			t.Error("triggers are shown without the privilege")
		}
	})
}
