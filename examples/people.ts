import { createStore, type NewRow, type Query, startsWith } from 'kysely-store'
import { z } from 'zod'
import { type DB, schema } from '../generated/schema.js'

const name = (label: string) =>
  z
    .string(`Enter a ${label}.`)
    .trim()
    .min(1, `Enter a ${label}.`)
    // Characters as the database counts them: an emoji is one, though its `length` is two.
    .refine((text) => [...text].length <= 100, 'Use 100 characters at most.')

const AGE = 'Enter a whole number from 0 to 150.'

const Person = z.object({
  first_name: name('first name'),
  last_name: name('last name'),
  age: z.int(AGE).min(0, AGE).max(150, AGE).nullish(),
  smokes: z.boolean().optional(),
})

/** The rules sit on the store, so every write meets them. The version and timestamps come from codegen.config.ts. */
export const openStore = (url: string) =>
  createStore({
    schema,
    url,
    tables: {
      person: {
        validate: { create: Person, update: Person.partial() },
        computed: { full_name: (row) => `${row.first_name} ${row.last_name}` },
      },
    },
  })

export type AppStore = ReturnType<typeof openStore>

type Details = Pick<NewRow<DB, 'person'>, 'first_name' | 'last_name' | 'age' | 'smokes'>

// Without `lower`, SQLite would put "de Morgan" after "Zuse".
const byName = ((q) =>
  q
    .orderBy((eb) => eb.fn('lower', ['last_name']))
    .orderBy((eb) => eb.fn('lower', ['first_name']))) satisfies Query<DB, 'person'>

const lastNameStartsWith =
  (term: string): Query<DB, 'person'> =>
  (q) =>
    q.where((eb) => startsWith(eb.ref('last_name'), term, { ignoreCase: true })).$call(byName)

/** A missing person is a `NotFoundError`, and a `version` that is out of date a `StaleEntityError`. */
export const personService = (store: AppStore) =>
  store
    .repository('person')
    .extend((people) => ({
      list: () => people.read(byName),
      get: (id: number) => people.readOrThrow(id),
      add: (details: Details) => people.create(details),
      edit: (person: { id: number; version?: number } & Partial<Details>) => people.update(person),
      delete: (id: number) => people.destroy(id),
      search: (term: string, page = 0) => people.page({ query: lastNameStartsWith(term), page, size: 5 }),
      countMatches: (term: string) => people.count(lastNameStartsWith(term)),
    }))
    .pick('list', 'get', 'add', 'edit', 'delete', 'search', 'countMatches')
