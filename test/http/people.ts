import type { TestEngine } from '../support/databases.js'
import { tables, withStore, type Fixture } from '../support/stores.js'
import { EVERY_VERB } from './server.js'

const ddl = tables(
  {
    person: {
      id: 'serial primary key',
      name: 'varchar(20) not null unique',
      age: 'integer constraint sane_age check (age >= 0)',
      smokes: 'boolean not null default false',
      team: 'integer not null default 1',
      secret: "text default 'hunter2'",
      version: 'integer not null default 0',
      $unique: ['age', 'secret'],
    },
    pet: { id: 'serial primary key', owner_id: 'integer references person (id)' },
    tag: { word: 'text primary key', uses: 'integer' },
    grade: { course: 'text not null', year: 'integer not null', $key: ['course', 'year'] },
  },
  ['create view adult as select id, name from person where age >= 18'],
)

const config = { conventions: { version: 'version' }, tables: { adult: { key: ['id'] } } }

export const resources = {
  people: {
    table: 'person',
    verbs: EVERY_VERB,
    read: ['id', 'name', 'age', 'smokes'],
    write: ['name', 'age', 'smokes', 'team'],
  },
  pets: { table: 'pet', verbs: ['create', 'update'], read: ['owner_id'], write: ['owner_id'] },
  tags: { table: 'tag', verbs: EVERY_VERB, read: ['word', 'uses'], write: ['word', 'uses'] },
  adults: { table: 'adult', verbs: ['read'], read: ['name'] },
}

/** Ada, Bob, Cy and Dee, aged 10 to 40. Bob and Dee smoke, and Dee alone is in team 2. */
export function withPeople(engine: TestEngine): Fixture {
  const db = withStore(engine, ddl, { config })
  beforeEach(() =>
    db.store.create('person', [
      { name: 'Ada', age: 10 },
      { name: 'Bob', age: 20, smokes: true },
      { name: 'Cy', age: 30 },
      { name: 'Dee', age: 40, smokes: true, team: 2 },
    ]),
  )
  return db
}
