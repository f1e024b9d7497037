import { expect } from 'chai'
import { InvalidArgumentError } from '../../src/errors.js'
import { onBothEngines } from '../support/databases.js'
import { databaseWith, failureOf, type Generated, generateFile } from '../support/generating.js'

onBothEngines('generated keys', (engine) => {
  let url: string
  let tables: Generated['tables']
  before(async () => {
    url = await databaseWith(
      engine,
      `create table pair (a int, b text, c int unique, d int, primary key (b, a), unique (d, c));
       create unique index pair_again on pair (c);
       create unique index pair_partial on pair (d) where d > 0;
       create unique index pair_expression on pair (a, lower(b));
       create table coded (a int not null, b int not null, loose int unique, y int not null unique,
         z int not null unique, unique (a, b));
       create table log (at int unique, line text);
       create view lines as select at, line from log`,
    )
    ;({ tables } = await generateFile({ url }))
  })

  it('takes the primary key, in its order, and never as nullable', () => {
    expect(tables.pair.key).to.eql(['b', 'a'])
    expect(tables.pair.columns.b).to.eql({ kind: 'text' })
  })

  it('lists each unique key once, without partial and expression indexes', () => {
    expect(tables.pair.unique).to.eql([['c'], ['d', 'c']])
  })

  it('falls back on the shortest unique key of NOT NULL columns', () => {
    expect(tables.coded).to.deep.include({ key: ['y'], unique: [['loose'], ['z'], ['a', 'b']] })
    expect(tables.log).not.to.have.property('key')
    expect(tables.lines).not.to.have.property('key')
  })

  it('takes `key` from the config where there is none, or a choice', async () => {
    const { tables, warnings } = await generateFile({
      url,
      tables: { log: { key: ['at'] }, lines: { key: ['at'] }, coded: { key: ['z'] }, pair: { key: ['c'] } },
    })
    const keys = Object.entries(tables).map(([name, { key }]) => `${name}: ${key}`)
    expect(keys).to.eql(['coded: z', 'lines: at', 'log: at', 'pair: b,a'])
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.contain('`key` for "pair" is ignored')
  })
})

onBothEngines('generated relations', (engine) => {
  let url: string
  const names = ({ tables }: Generated, table: string) => Object.keys(tables[table].relations ?? {})
  before(async () => {
    url = await databaseWith(
      engine,
      `create table artist (id int primary key, mentor_id int references artist);
       create table album (id int primary key, artist_id int references ARTIST (ID));
       create table airport (id int primary key);
       create table flight (id int primary key, from_id int references airport, to_id int references airport,
         artist text, artist_id int references artist);
       create table seat (line int, place int, primary key (line, place));
       create table booking (l int, p int, foreign key (l, p) references seat)`,
    )
  })

  it('gives each foreign key a relation in both directions', async () => {
    const { tables } = await generateFile({ url })
    expect(tables.album.relations).to.eql({
      artist: { table: 'artist', columns: ['artist_id'], references: ['id'] },
    })
    expect(tables.artist.relations).to.deep.include({
      album: { table: 'album', many: true, columns: ['id'], references: ['artist_id'] },
      artist: { table: 'artist', many: true, columns: ['id'], references: ['mentor_id'] },
      mentor: { table: 'artist', columns: ['mentor_id'], references: ['id'] },
    })
    expect(tables.booking.relations).to.eql({
      seat: { table: 'seat', columns: ['l', 'p'], references: ['line', 'place'] },
    })
  })

  it('appends the column to a name that a column or another relation has', async () => {
    const plain = await generateFile({ url })
    expect(names(plain, 'airport')).to.eql(['flight_by_from_id', 'flight_by_to_id'])
    expect(names(plain, 'flight')).to.eql(['artist_by_artist_id', 'from', 'to'])
    const camel = await generateFile({ url, camelCase: true })
    expect(names(camel, 'airport')).to.eql(['flightByFromId', 'flightByToId'])
    expect(camel.tables.flight.relations?.from.columns).to.eql(['fromId'])
  })

  it('renames them, and leaves out those to an excluded table', async () => {
    const relations = { flight_by_from_id: 'departures' }
    const generated = await generateFile({ url, exclude: ['art*'], tables: { airport: { relations } } })
    expect(names(generated, 'airport')).to.eql(['departures', 'flight_by_to_id'])
    expect(names(generated, 'flight')).to.eql(['from', 'to'])
  })

  it('refuses to rename one that does not exist, or to a name in use', async () => {
    for (const [relations, message] of [
      [{ singer: 'x' }, 'renames "singer"'],
      [{ artist: 'id' }, 'gives the name "id"'],
    ] as const) {
      const error = await failureOf(generateFile({ url, tables: { album: { relations } } }))
      expect(error).to.be.instanceOf(InvalidArgumentError)
      expect(error.message).to.contain(message)
    }
  })
})
