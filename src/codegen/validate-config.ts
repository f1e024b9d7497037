import { InvalidArgumentError } from '../errors.js'
import type { Kind, Spelling } from '../schema/schema.js'
import type { ColumnConfig, Config, Conventions, TableConfig } from './config.js'
import { displayName, getOwn, suggest } from './names.js'

type Rule = (value: unknown, path: string) => void

const KINDS: readonly Kind[] = [
  ...(['integer', 'bigint', 'float', 'decimal', 'boolean', 'text', 'timestamp'] as const),
  ...(['date', 'time', 'uuid', 'json', 'bytes', 'unknown'] as const),
]
const STORED_FORMATS: readonly Spelling[] = ['iso', 'seconds', 'milliseconds', 'mixed']

const isText = (value: unknown): value is string => typeof value === 'string' && value.trim() !== ''
const isTextList = (value: unknown): value is string[] => Array.isArray(value) && value.every(isText)
const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
const describePath = (path: string): string => (path ? `The config's \`${path}\`` : 'The config')

// The value stays out of the message: it may be a url with a password.
const must =
  (expected: string, accepts: (value: unknown) => boolean): Rule =>
  (value, path) => {
    if (!accepts(value)) throw new InvalidArgumentError(`${describePath(path)} must be ${expected}.`)
  }

const oneOf = (choices: readonly string[]): Rule =>
  must(`one of ${choices.map(displayName).join(', ')}`, (value) => choices.some((choice) => choice === value))

const entries =
  (ruleFor: (key: string, path: string) => Rule): Rule =>
  (value, path) => {
    must('an object', isObject)(value, path)
    for (const [key, item] of Object.entries(value as object)) {
      const rule = ruleFor(key, path)
      const step = /^\w+$/.test(key) ? key : displayName(key)
      if (item !== undefined) rule(item, path ? `${path}.${step}` : step)
    }
  }

const settings = <T>(rules: Record<keyof T & string, Rule>): Rule =>
  entries((key, path) => {
    const rule = getOwn<Rule>(rules, key)
    if (rule) return rule
    throw new InvalidArgumentError(
      `${describePath(path)} has no setting ${displayName(key)}. ${suggest(key, Object.keys(rules))}`,
    )
  })

const text = must('a string that is not empty', isText)
const flag = must('true or false', (value) => typeof value === 'boolean')
const names = must('a list of one or more names', (value) => isTextList(value) && value.length > 0)
const convention = must("a column's name, or false", (value) => value === false || isText(value))
const conventions = {
  version: convention,
  createdAt: convention,
  updatedAt: convention,
  deletedAt: convention,
}

const column = settings<ColumnConfig>({ kind: oneOf(KINDS), type: text, stored: oneOf(STORED_FORMATS) })

const table = settings<TableConfig>({
  ...conventions,
  key: must(
    'a list of one or more different columns',
    (value) => isTextList(value) && value.length > 0 && new Set(value).size === value.length,
  ),
  appendOnly: flag,
  columns: entries(() => (value, path) => (isObject(value) ? column : oneOf(KINDS))(value, path)),
  relations: entries(() => text),
})

const config = settings<Config>({
  url: text,
  migrations: text,
  // Requiring .ts also prevents a mistyped path from overwriting the database file.
  out: must('the path of a .ts file', (value) => isText(value) && /(?<!\.d)\.[cm]?ts$/.test(value)),
  camelCase: flag,
  schemas: names,
  include: names,
  exclude: must('a list of names', isTextList),
  int8: oneOf(['number', 'bigint']),
  conventions: settings<Conventions>(conventions),
  tables: entries(() => table),
})

/** Validates the config's structure. Its table and column names are checked later, against the database. */
export function validateConfig(value: unknown): asserts value is Config {
  config(value, '')
}
