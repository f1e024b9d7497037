import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect } from 'chai'
import { createStore, InvalidArgumentError } from '../../src/index.js'
import { createFolder, schemaOf, sqlite } from '../support/databases.js'

describe('the url of a store', () => {
  it('names one SQLite file in any of its spellings', async () => {
    const folder = createFolder()
    const path = join(folder, 'my é.db')
    await sqlite.run(path, 'create table item (id integer primary key)')
    const schema = await schemaOf(path)
    const urls = [path, `sqlite:${path}`, `sqlite://${path}`, `file:${path}`, pathToFileURL(path).href]
    for (const [i, url] of urls.entries()) {
      const store = createStore({ schema, url })
      expect(await store.create('item', {}).finally(store.close)).to.eql({ id: i + 1 })
    }
    expect(readdirSync(folder)).to.eql(['my é.db'])
  })

  it('is refused at once when it names no database, without showing a password', () => {
    const refusals = [
      [' ', /missing or empty/],
      ['sqlite:', /names no file/],
      ['file:app.db?mode=ro', /takes no parameters/],
      ['file:%zz.db', /malformed/],
      ['mysql://ada:secret@127.0.0.1/app', /not one of SQLite or PostgreSQL/],
      ['host=127.0.0.1 password=secret', /not one of SQLite or PostgreSQL/],
    ]
    for (const [url, message] of refusals) {
      expect(() => createStore({ schema: { format: 1, tables: {} }, url }))
        .to.throw(InvalidArgumentError, message)
        .with.property('message')
        .that.does.not.contain('secret')
    }
  })
})
