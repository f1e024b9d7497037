import { expect } from 'chai'
import { ALL, createStore, ForeignKeyViolationError } from '../../src/index.js'
import { engines, loadSample, samples, schemaOf, sqlite } from '../support/databases.js'
import { rejection } from '../support/stores.js'
import { readStored } from '../engine/values/shared.js'

const suite = samples ? describe : describe.skip

for (const engine of engines) {
  suite(`one program on Chinook (${engine.name}, needs SAMPLE_DATABASES)`, () => {
    let url: string, store
    before(async () => {
      url = await loadSample(engine, 'chinook')
      store = createStore({ schema: await schemaOf(url, { camelCase: true }), url })
    })
    after(() => store?.close())

    it('reads every track, and finds by case', async () => {
      expect(await store.read('track', [])).to.have.length(3503)
      expect(await store.count('track', (q) => q.where('name', 'like', '%love%'))).to.equal(3)
      expect(await store.count('track', (q) => q.where('name', 'ilike', '%love%'))).to.equal(114)
    })

    it('reads an invoice with a decimal and a Date', async () => {
      const invoiceDate = new Date('2021-01-01T00:00:00Z')
      const invoice = await store.read('invoice', 1)
      expect(invoice).to.eql({
        invoiceId: 1,
        customerId: 2,
        invoiceDate,
        billingAddress: 'Theodor-Heuss-Straße 34',
        billingCity: 'Stuttgart',
        billingState: null,
        billingCountry: 'Germany',
        billingPostalCode: '70174',
        total: '1.98',
      })
      expect(await store.read('invoice', (q) => q.where('invoiceDate', '<=', invoiceDate))).to.eql([invoice])
    })

    it('takes a joining query in all four verbs', async () => {
      const byAcDc = (q) =>
        q.innerJoin('artist', 'artist.artistId', 'album.artistId').where('artist.name', '=', 'AC/DC')
      const ids = (rows) => rows.map((row) => row.albumId)
      const album = { albumId: 400, title: 'New', artistId: 1 }
      expect(await store.create('album', [album, { ...album, albumId: 401, artistId: 2 }], byAcDc)).to.eql([
        album,
      ])
      expect(ids(await store.read('album', [], byAcDc))).to.eql([1, 4, 400])
      const renamed = { ...album, title: 'Newer' }
      expect(await store.update('album', [2, 400], { title: 'Newer' }, byAcDc)).to.eql([renamed])
      await rejection(store.destroy('album', ALL, byAcDc), ForeignKeyViolationError)
      expect(await store.destroy('album', [2, 400], byAcDc)).to.eql([renamed])
      expect(await store.count('album')).to.equal(347)
    })

    it('takes a composite key', async () => {
      const [entry, absent] = [
        { playlistId: 18, trackId: 597 },
        { playlistId: 18, trackId: 1 },
      ]
      expect(await store.read('playlistTrack', [absent, entry])).to.eql([entry])
      expect(await store.create('playlistTrack', absent)).to.eql(absent)
      expect(await store.ids('playlistTrack', (q) => q.where('playlistId', '=', 18))).to.eql([absent, entry])
      expect(await store.destroy('playlistTrack', absent)).to.eql(absent)
      expect(await store.exists('playlistTrack', absent)).to.equal(false)
    })

    it('includes albums and their tracks as plain SQL joins them', async () => {
      const artists = await store.read('artist', ALL, { include: { album: { include: { track: true } } } })
      const orNone = (rows: object[]) => (rows.length > 0 ? rows : [{ track: [] }])
      const flat = artists.flatMap((artist) =>
        orNone(artist.album).flatMap((album) =>
          orNone(album['track']).map((track) =>
            [
              artist.artistId,
              artist.name,
              album['title'],
              track['trackId'],
              track['name'],
              track['unitPrice'],
            ].join('|'),
          ),
        ),
      )
      const joined = `select a.artist_id, a.name, b.title, t.track_id, t.name, t.unit_price from artist a
        left join album b on b.artist_id = a.artist_id left join track t on t.album_id = b.album_id
        order by a.artist_id, b.album_id, t.track_id`
      const plain = await readStored(engine, url, engine === sqlite ? joined.replaceAll('_', '') : joined)
      expect(flat)
        .to.have.length.above(3503)
        .and.eql(plain.map((row) => row.join('|')))
    })
  })
}
