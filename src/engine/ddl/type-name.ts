/** A column type, as a migration wrote it. */
export interface TypeName {
  /** In lower case, with one name for each type: `int4` and `int` are `integer`. */
  readonly name: string
  /** Such as `(10, 2)`, or empty. */
  readonly size: string
  /** What followed the type in a raw fragment, such as `not null` or `[]`. */
  readonly rest: string
}

const SYNONYMS = new Map(
  Object.entries({
    int: 'integer',
    int2: 'smallint',
    int4: 'integer',
    int8: 'bigint',
    serial2: 'smallserial',
    serial4: 'serial',
    serial8: 'bigserial',
    character: 'char',
    'char varying': 'varchar',
    'character varying': 'varchar',
    dec: 'decimal',
  }),
)

const TYPE =
  /^(double\s+precision|char(?:acter)?\s+varying|\w+)\s*(\([\d\s,-]+\))?(?:\s*(with|without)\s+time\s+zone)?(.*)$/is

export function parseTypeName(text: string): TypeName {
  const match = TYPE.exec(text)
  if (!match) return { name: '', size: '', rest: text }
  const [, words, size = '', zone, rest] = match
  const name = words.toLowerCase().replace(/\s+/, ' ') + (zone?.toLowerCase() === 'with' ? 'tz' : '')
  return { name: SYNONYMS.get(name) ?? name, size, rest: rest.trim() }
}
