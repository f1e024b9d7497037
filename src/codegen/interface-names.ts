import { pascalCase } from './names.js'

/** Names that a table's interface must not shadow. Listed, not read from `globalThis`, so the output never varies. */
const RESERVED = new Set(
  `ColumnType DB Generated GeneratedAlways Json
  Array ArrayBuffer Awaited BigInt Boolean Buffer Capitalize Date Error Exclude Extract Function Infinity Intl Iterable
  Iterator Lowercase Map Math NaN NonNullable Number Object Omit Parameters Partial Pick Promise PropertyKey Proxy
  Readonly ReadonlyArray ReadonlyMap ReadonlySet Record Reflect RegExp Required ReturnType Set String Symbol Temporal
  Uint8Array Uppercase`.split(/\s+/),
)

/** A unique, valid identifier for each table's interface. */
export function interfaceNames(fields: readonly string[]): string[] {
  const taken = new Set<string>()
  return fields.map((field) => {
    let preferred = pascalCase(field).replace(/[^\p{ID_Continue}$]/gu, '')
    if (!/^\p{ID_Start}/u.test(preferred)) preferred = `Table${preferred}`
    if (RESERVED.has(preferred)) preferred += 'Table'
    let name = preferred
    for (let number = 2; taken.has(name); number++) name = preferred + number
    taken.add(name)
    return name
  })
}
