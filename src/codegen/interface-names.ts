import { pascalCase } from './names.js'

/** The file's own names, and the globals that it or a configured type may use. Fixed, so that output is repeatable. */
const RESERVED = new Set(
  `ColumnType DB Generated GeneratedAlways Json
  Array ArrayBuffer Awaited BigInt Boolean Buffer Capitalize Date Error Exclude Extract Function Infinity Intl Iterable
  Iterator Lowercase Map Math NaN NonNullable Number Object Omit Parameters Partial Pick Promise PropertyKey Proxy
  Readonly ReadonlyArray ReadonlyMap ReadonlySet Record Reflect RegExp Required ReturnType Set String Symbol Temporal
  Uint8Array Uppercase`.split(/\s+/),
)

/** A different, valid name for each table's interface. */
export function interfaceNames(fields: readonly string[]): string[] {
  const taken = new Set<string>()
  return fields.map((field) => {
    let wish = pascalCase(field).replace(/[^\p{ID_Continue}$]/gu, '')
    if (!/^\p{ID_Start}/u.test(wish)) wish = `Table${wish}`
    if (RESERVED.has(wish)) wish += 'Table'
    let name = wish
    for (let number = 2; taken.has(name); number++) name = wish + number
    taken.add(name)
    return name
  })
}
