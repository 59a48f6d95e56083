#!/usr/bin/perl
# Tests the cookies, paths and messages of PublicCache::Link.
use strict;
use warnings;

use Test::More;

use Scratch           ();
use PublicCache       ();
use PublicCache::Link ();

my $folder = $Scratch::folder;

for my $case (
    [ 'twpc_user=xab12OURS',                'OURS' ],
    [ 'a=1; twpc_user=xcd34THEIRS_xab12OURS', 'OURS' ],
    [ 'a=1,twpc_user=OLD_xcd34THEIRS',      'OLD' ],
    [ 'twpc_user=OLD_xab12OURS',            'OURS' ],
    [ 'twpc_user=OLD_xab12',                q{} ],
    [ 'twpc_user=xcd34THEIRS',              q{} ],
    [ 'not_twpc_user=xab12OURS',            q{} ],
  )
{
    local $ENV{HTTP_COOKIE} = $case->[0];
    is PublicCache::Link::token('twpc_user'), $case->[1], "the token in $case->[0]";
}

is PublicCache::Link::path('locks/a'), "$folder/root/locks/a", 'locks are in the main folder';
is PublicCache::Link::path($_), "$folder/pages/$_", "$_ is with the pages" for qw(cache cache/_values trash-1);

my $bytes = join q{}, map { chr } 0 .. 255;
unlike PublicCache::Link::escape($bytes), qr/[\s&=+,]/, 'no separator survives escaping';
is PublicCache::Link::unescape( PublicCache::Link::escape($bytes) ), $bytes, 'every byte comes back';

local %ENV = ( HTTP_COOKIE => 'session=secret; twpc_live=xab12FIRST', REMOTE_ADDR => '192.0.2.1' );
is PublicCache::Link::message( [ fire => 'a b' ] ), "env HTTP_COOKIE%3Dtwpc_live%3Dxab12FIRST\nenv REMOTE_ADDR%3D192.0.2.1\nfire a%20b\nend\n",
  "a message has only twpc's own cookies";

my @set;
local $PublicCache::Link::set_cookie = sub { push @set, shift };
Scratch::put( answer => "cookie twpc_live=xab12SECOND; Path=/\ndone\n" );
ok PublicCache::Link::report( [ fire => 'a' ] ), 'a report succeeds' for 1 .. 2;
is_deeply \@set, ['twpc_live=xab12SECOND; Path=/'], 'a cookie is set once';
is PublicCache::Link::token('twpc_live'), 'SECOND', 'the rest of the request uses the new cookie';

Scratch::put( answer => q{} );
ok !PublicCache::Link::report( [ fire => 'a' ] ), 'a report without "done" has failed';

sub run_script {
    my ( $script, $message ) = @_;
    Scratch::put( 'bin/script' => "#!/bin/sh\n$script\n", '755' );
    return PublicCache::Link::run( ['script'], {}, $message );
}

local $SIG{PIPE} = 'DEFAULT';
my $long = 'x' x 3_000_000;
is run_script( 'wc -c',     $long ), "3000000\n", 'a long message arrives whole';
is run_script( 'echo deaf', $long ), "deaf\n",    'a program that reads nothing does not end the wiki';

# FastCGI's library has a handler for SIGPIPE, which Perl could not put back.
my ($handling) = PublicCache::Link::slurp("/proc/$$/status") =~ /^(SigIgn:.*\nSigCgt:.*\n)/m;
is run_script( "grep -E '^Sig(Ign|Cgt)' /proc/$$/status", q{} ), $handling, "the wiki's signals are left alone";

done_testing;
