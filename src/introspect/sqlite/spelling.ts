import type { SqliteHandle } from '../../engine/sqlite/handle.js'
import { selectColumn } from '../../engine/sqlite/select.js'
import { quote } from '../../schema/model.js'
import type { Spelling } from '../../schema/schema.js'

const digits = (pattern: string): string => `'${pattern.replaceAll('d', '[0-9]')}'`

/**
 * SQL that names the format of one stored timestamp. Text must sort in time order, so it is `own` (the store's format)
 * only if its fraction is exactly as the store writes it. An integer is `recent` if, read as seconds, it falls between
 * 1973 and 2286.
 */
const classify = (value: string): string => `
  case typeof(${value})
    when 'null' then null
    when 'integer' then case
      when ${value} + 0 not between -99999999999 and 99999999999 then 'milliseconds'
      when ${value} + 0 between 100000000 and 9999999999 then 'recent'
      else 'seconds' end
    when 'text' then case
      when ${value} glob ${digits('dddd-dd-dd dd:dd:dd')} then 'own'
      when ${value} glob ${digits('dddd-dd-ddTdd:dd:dd.dddZ')} then 'iso'
      when ${value} glob '*000' then 'mixed'
      when ${value} glob ${digits('dddd-dd-dd dd:dd:dd.ddd')} then 'own'
      when ${value} glob ${digits('dddd-dd-dd dd:dd:dd.dddddd')} then 'own'
      else 'mixed' end
    else 'mixed'
  end`

/** Scans a whole column to find the format of its timestamps. `undefined` means the store's own format. */
export function findSpelling(
  database: SqliteHandle,
  table: string,
  column: string,
  defaultValue: string | null,
): Spelling | undefined {
  const formatsIn = (source: string): string[] =>
    selectColumn<string | null>(database, `select distinct ${classify('v')} from (${source})`).filter(
      (format) => format !== null,
    )

  const found = formatsIn(`select ${quote(column)} as v from ${quote(table)}`)
  if (found.length > 0 || defaultValue === null) return spellingOf(found)
  // With no rows to go by, a default such as unixepoch() tells what will be stored.
  try {
    // strftime('%s') gives digits, which the column turns into a number.
    const value = `select iif(d glob '*[^0-9]*', d, d + 0) as v from (select ${defaultValue} as d)`
    // A small constant, such as 0, is the same in any unit.
    const spelling = spellingOf(formatsIn(value).filter((format) => format !== 'seconds'))
    return spelling === 'mixed' ? undefined : spelling
  } catch {
    // The default calls a function that another program defines.
    return undefined
  }
}

function spellingOf(formats: readonly string[]): Spelling | undefined {
  const only = (...allowed: string[]): boolean => formats.every((format) => allowed.includes(format))
  if (only('own')) return undefined
  if (only('iso')) return 'iso'
  if (only('seconds', 'recent')) return 'seconds'
  // Among milliseconds, a small number is an instant near 1970.
  return only('milliseconds', 'seconds') ? 'milliseconds' : 'mixed'
}
