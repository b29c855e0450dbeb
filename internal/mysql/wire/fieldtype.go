package wire

type fieldType uint8

const (
	typeDecimal    fieldType = 0x00
	typeTiny       fieldType = 0x01
	typeShort      fieldType = 0x02
	typeLong       fieldType = 0x03
	typeFloat      fieldType = 0x04
	typeDouble     fieldType = 0x05
	typeNull       fieldType = 0x06
	typeTimestamp  fieldType = 0x07
	typeLongLong   fieldType = 0x08
	typeInt24      fieldType = 0x09
	typeDate       fieldType = 0x0a
	typeTime       fieldType = 0x0b
	typeDateTime   fieldType = 0x0c
	typeYear       fieldType = 0x0d
	typeNewDate    fieldType = 0x0e
	typeVarChar    fieldType = 0x0f
	typeBit        fieldType = 0x10
	typeVector     fieldType = 0xf2
	typeJSON       fieldType = 0xf5
	typeNewDecimal fieldType = 0xf6
	typeEnum       fieldType = 0xf7
	typeSet        fieldType = 0xf8
	typeTinyBlob   fieldType = 0xf9
	typeMediumBlob fieldType = 0xfa
	typeLongBlob   fieldType = 0xfb
	typeBlob       fieldType = 0xfc
	typeVarString  fieldType = 0xfd
	typeString     fieldType = 0xfe
	typeGeometry   fieldType = 0xff
)

type typeInfo struct {
	name string
	// otherName is that of the unsigned or the binary variant.
	otherName string
	// kind is left out for Bytes.
	kind          Kind
	width         uint8
	bytesIfBinary bool
}

var typeInfos = [256]typeInfo{
	typeTiny:     {name: "TINYINT", otherName: "UNSIGNED TINYINT", kind: Int, width: 1},
	typeShort:    {name: "SMALLINT", otherName: "UNSIGNED SMALLINT", kind: Int, width: 2},
	typeInt24:    {name: "MEDIUMINT", otherName: "UNSIGNED MEDIUMINT", kind: Int, width: 4},
	typeLong:     {name: "INT", otherName: "UNSIGNED INT", kind: Int, width: 4},
	typeLongLong: {name: "BIGINT", otherName: "UNSIGNED BIGINT", kind: Int, width: 8},
	typeYear:     {name: "YEAR", kind: Int, width: 2},
	typeFloat:    {name: "FLOAT", kind: Float32, width: 4},
	typeDouble:   {name: "DOUBLE", kind: Float64, width: 8},

	typeDate:      {name: "DATE", kind: Date},
	typeNewDate:   {name: "DATE", kind: Date},
	typeDateTime:  {name: "DATETIME", kind: DateTime},
	typeTimestamp: {name: "TIMESTAMP", kind: DateTime},
	typeTime:      {name: "TIME", kind: Time},

	typeNull:       {name: "NULL"},
	typeDecimal:    {name: "DECIMAL"},
	typeNewDecimal: {name: "DECIMAL"},
	typeJSON:       {name: "JSON"},
	typeEnum:       {name: "ENUM"},
	typeSet:        {name: "SET"},
	typeVarChar:    {name: "VARCHAR", otherName: "VARBINARY"},

	typeString:     {name: "CHAR", otherName: "BINARY", bytesIfBinary: true},
	typeVarString:  {name: "VARCHAR", otherName: "VARBINARY", bytesIfBinary: true},
	typeTinyBlob:   {name: "TINYTEXT", otherName: "TINYBLOB", bytesIfBinary: true},
	typeBlob:       {name: "TEXT", otherName: "BLOB", bytesIfBinary: true},
	typeMediumBlob: {name: "MEDIUMTEXT", otherName: "MEDIUMBLOB", bytesIfBinary: true},
	typeLongBlob:   {name: "LONGTEXT", otherName: "LONGBLOB", bytesIfBinary: true},
	typeBit:        {name: "BIT", bytesIfBinary: true},
	typeGeometry:   {name: "GEOMETRY", bytesIfBinary: true},
	typeVector:     {name: "VECTOR", bytesIfBinary: true},
}

// Outside tells whether the column's type is outside the documented table, so
// that its values are bytes in a format of the server's own.
func (c *Column) Outside() bool {
	return c.TypeName == "" || c.TypeName == "GEOMETRY" || c.TypeName == "VECTOR"
}

// RoundedInText reports a column of which a text result has only six digits.
func (c *Column) RoundedInText() bool { return c.TypeName == "FLOAT" && c.Scale == unknownNumeric }
