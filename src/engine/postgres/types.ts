import type { Kind, ValueType } from '../../schema/schema.js'

/** The built-in types that have a kind: name, object id, object id of the array type, and kind. */
const BUILT_IN: readonly (readonly [string, number, number, Kind])[] = [
  ['bool', 16, 1000, 'boolean'],
  ['bytea', 17, 1001, 'bytes'],
  ['name', 19, 1003, 'text'],
  ['int8', 20, 1016, 'integer'],
  ['int2', 21, 1005, 'integer'],
  ['int4', 23, 1007, 'integer'],
  ['text', 25, 1009, 'text'],
  ['json', 114, 199, 'json'],
  ['float4', 700, 1021, 'float'],
  ['float8', 701, 1022, 'float'],
  ['bpchar', 1042, 1014, 'text'],
  ['varchar', 1043, 1015, 'text'],
  ['date', 1082, 1182, 'date'],
  ['time', 1083, 1183, 'time'],
  ['timestamp', 1114, 1115, 'timestamp'],
  ['timestamptz', 1184, 1185, 'timestamp'],
  ['numeric', 1700, 1231, 'decimal'],
  ['uuid', 2950, 2951, 'uuid'],
  ['jsonb', 3802, 3807, 'json'],
]

export function builtInType(id: number): (ValueType & { readonly typeName: string }) | undefined {
  const type = BUILT_IN.find(([, own, ofArray]) => id === own || id === ofArray)
  return type && { typeName: type[0], kind: type[3], array: id === type[2] }
}
